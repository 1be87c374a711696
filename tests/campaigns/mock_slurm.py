"""sbatch, squeue, scontrol and srun, for what a test cluster cannot show: `mock_slurm.py NAME ...`.

They follow Slurm's manual and source. Jobs are kept in $MOCK_SLURM, and never run.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

LOCAL = "home"
MAX_ARRAY_SIZE = {LOCAL: 1001, "near": 3, "far": 2}
# In the order in which sbatch reads them (src/sbatch/opt.c).
VARIABLES = {
    "SBATCH_ACCOUNT": "account",
    "SBATCH_ARRAY_INX": "array",
    "SBATCH_CLUSTERS": "clusters",
    "SLURM_CLUSTERS": "clusters",
    "SBATCH_OPEN_MODE": "open-mode",
    "SBATCH_PARTITION": "partition",
    "SBATCH_QOS": "qos",
    "SBATCH_TIMELIMIT": "time",
}


def parse(words, *valued):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("-M", "--clusters", default=os.environ.get("SLURM_CLUSTERS"))
    for name in valued:
        parser.add_argument(f"--{name}")
    return parser.parse_known_args(words)


def sbatch(words, state):
    """sbatch(1): variables override the script's options, and the command line overrides both."""
    script = Path(next(word for word in words if word.endswith(".sbatch")))
    lines = [line for line in script.read_text().splitlines() if line.startswith("#SBATCH")]
    directives = [word for line in lines for word in shlex.split(line.removeprefix("#SBATCH"))]
    variables = [f"--{name}={os.environ[v]}" for v, name in VARIABLES.items() if v in os.environ]
    valued = {*VARIABLES.values(), "comment", "dependency", "job-name"} - {"clusters"}
    job = vars(parse([*directives, *variables, *words], *valued)[0])
    # Of several clusters it takes the one that can start the job first; here they take turns.
    clusters = (job["clusters"] or LOCAL).split(",")
    job["cluster"] = clusters[-1 - len(state["jobs"]) % len(clusters)]
    here = [other for other in state["jobs"] if other["cluster"] == job["cluster"]]
    job["tasks"] = int(job["array"].partition("-")[2]) + 1 if job["array"] else 1
    if job["tasks"] > MAX_ARRAY_SIZE[job["cluster"]]:
        refuse("Invalid job array specification")
    awaited = (job["dependency"] or "").partition(",")[0].split(":")[1:]
    if not set(awaited) <= {other["id"] for other in here}:
        refuse("Job dependency problem")
    # resource_limits.html: each task of an array counts towards MaxSubmitJobs.
    if sum(other["tasks"] for other in [*here, job] if not other.get("ended")) > state["limit"]:
        refuse(
            "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
        )
    state["jobs"].append(job | {"id": str(101 + len(here)), "script": script.name})
    print(f"{101 + len(here)}" + (f";{job['cluster']}" if job["clusters"] else ""))


def refuse(why):
    sys.exit(f"sbatch: error: Batch job submission failed: {why}")


def squeue(words, state):
    """For the format "%F %K %j". The headings are those of src/squeue/squeue.c."""
    clusters = parse(words)[0].clusters
    for cluster in (clusters or LOCAL).split(","):
        if "--noheader" not in words:
            print(f"CLUSTER: {cluster}\n" * bool(clusters) + "ARRAY_JOB_ID ARRAY_TASK_ID NAME")
        for job in state["jobs"]:
            if job["cluster"] == cluster and not job.get("ended"):
                for task in range(job["tasks"]):
                    print(job["id"], task if job["array"] else "N/A", job["job_name"])


def scontrol(words, state):
    options, command = parse(words)
    cluster = options.clusters or LOCAL
    if "," in cluster:
        sys.exit("scontrol: fatal: Only one cluster can be used at a time with scontrol")
    if command == ["show", "config"]:
        print(f"MaxArraySize            = {MAX_ARRAY_SIZE[cluster]}")
    else:
        state["requests"].append([cluster, *command])


def srun(words, _):
    """Under KillOnBadExit=1, as src/srun/launch.c has it.

    The first bad exit brings the other ranks a SIGTERM, and a death by signal outranks any status.
    """
    program = next(k for k, word in enumerate(words) if word in (sys.executable, "lba"))
    sys.exit(128 + 15 if subprocess.run(words[program:]).returncode else 0)


if __name__ == "__main__":
    file = Path(os.environ["MOCK_SLURM"])
    state = json.loads(file.read_text())
    globals()[sys.argv[1]](sys.argv[2:], state)
    file.write_text(json.dumps(state))
