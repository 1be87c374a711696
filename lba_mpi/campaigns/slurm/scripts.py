"""The text of the batch scripts.

They start in the output folder (sbatch --chdir) and never spell its path, so no character in it can
reach the shell. Only the site's `setup` and `launcher` are shell code.
"""

import math
import shlex
import sys
from datetime import timedelta
from pathlib import Path

from lba_mpi.campaigns.slurm.site import Site
from lba_mpi.production.stopping import STOP_FILE

JOB_FILE, TASKS_FILE = "job.yaml", "tasks.txt"

# No --signal: the ranks know the time limit and stop before it, and Open MPI's launcher may kill
# them on a signal. No $SLURM_JOB_ID either: for one of the tasks, it means the whole array.
ARRAY = """\
# Line $1 + $SLURM_ARRAY_TASK_ID + 1 of {tasks} says what this task runs.
read -ra arguments < <(sed -n "$((${{1:-0}} + SLURM_ARRAY_TASK_ID + 1))p" "$out"/{tasks})

# The ranks leave their status in a file, because launchers change it.
status_file=$out/{folder}/${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID.status
: >"$status_file"

signal=
trap 'signal=${{signal:-USR1}}; kill -USR1 "$launcher"' USR1
trap 'signal=TERM; kill -USR1 "$launcher"' TERM
{launcher} -n {ranks} {lba} --status-file "$status_file" \\
    "${{arguments[@]}}" "$out"/{job} --out "$out" &
launcher=$!
wait "$launcher"
status=$?
while kill -0 "$launcher" 2>/dev/null; do  # a signal ends `wait` early
    wait "$launcher"
    status=$?
done
read -r own_status <"$status_file" && status=$own_status
rm -f "$status_file"

# Status 75 is a stop at a checkpoint. Go on later, unless cancelled or told to stop.
if [[ $signal != TERM && ! -e $out/{stop} && ($status = 75 || $signal && $status != 0) ]]; then
    scontrol requeue Incomplete "${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
"""


def array_options(site: Site, ranks: int, time: timedelta | None) -> list[str]:
    """For tasks of `ranks` ranks."""
    return _options(site, [f"--ntasks={ranks}", "--requeue"], time)


def reduce_options(site: Site) -> list[str]:
    return _options(site, ["--ntasks=1", "--nodes=1"], site.reduce_time or site.time)


def _options(site: Site, own: list[str], time: timedelta | None) -> list[str]:
    """Of two options that clash, the later one holds."""
    minutes = time and math.ceil(time.total_seconds() / 60)
    named = {"partition": site.partition, "account": site.account, "time": minutes}
    given = (f"--{name}={value}" for name, value in named.items() if value)
    return [*site.options, *given, *own, "--open-mode=append"]


def array_script(site: Site, folder: Path, ranks: int, time: timedelta | None) -> str:
    """`folder` holds this submission, relative to the output folder."""
    return opening(site, array_options(site, ranks, time)) + ARRAY.format(
        folder=folder,
        tasks=folder / TASKS_FILE,
        job=folder / JOB_FILE,
        launcher=site.launch_command(),
        ranks=ranks,
        lba=lba_command(),
        stop=STOP_FILE,
    )


def reduce_script(site: Site) -> str:
    return opening(site, reduce_options(site)) + f'exec {lba_command()} reduce "$out"\n'


def opening(site: Site, options: list[str]) -> str:
    """Directives, then the site's environment."""
    modules = [shlex.join(["module", "load", *site.modules])] if site.modules else []
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH {option}" for option in options),
        "# Written by `lba submit`; to be started in the output folder.",
        "out=$PWD",
        *(["set -e", *site.setup, *modules, "set +e"] if site.setup or modules else []),
        "unset SLURM_CLUSTERS  # from here on, Slurm's commands are for the cluster that we are on",
    ]
    return "\n".join(lines) + "\n\n"


def lba_command() -> str:
    """The installation that submits is the one that runs, whatever the batch job's PATH."""
    return shlex.join([sys.executable, "-m", "lba_mpi"])
