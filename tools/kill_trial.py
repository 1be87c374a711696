"""Kill a run with SIGKILL again and again, and check that it ends like an undisturbed one.

    python tools/kill_trial.py --kills 200

Each start has one or two ranks. It is killed, one rank or all, at a random moment: one time in ten
while it starts, otherwise while it runs. The job checkpoints after every update, so most kills hit
a checkpoint, a merge or a field being written. Needs `mpiexec` on the PATH.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import click

from lba_mpi.storage import find_runs, read_run
from lba_mpi.storage.fields import open_field

JOB = """
lattice: {L: 4, T: 4}
beta: 2
kappa: 0.15
algorithm: {name: lba, n: 4, epsilon: 0.1}
thermalization: 4
updates: 1000000
measure: [plaquette, charge, {pion: {every: 3}}]
save_fields: 5
checkpoint: {every: 1}
"""
TELL_PID = 'touch "$0/$$" && exec "$@"'
RUNNING_SECONDS = 0.4


def start(scratch: Path, out: str, ranks: int, *settings: str) -> subprocess.Popen[str]:
    """Each rank leaves its process number in scratch/pids."""
    for stale in (scratch / "pids").iterdir():
        stale.unlink()
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    lba = [sys.executable, "-m", "lba_mpi", "run", "job.yaml", "--out", out]
    command = [*launcher, "sh", "-c", TELL_PID, "pids", *lba, *(f"--set={s}" for s in settings)]
    return subprocess.Popen(
        command, cwd=scratch, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def finish(process: subprocess.Popen[str]) -> None:
    output, _ = process.communicate(timeout=900)
    if process.returncode or "Warning" in output:
        raise click.ClickException(f"status {process.returncode}:\n{output}")


def kill_once(scratch: Path, chance: random.Random, startup: float) -> tuple[str, float]:
    """What was killed and when, and the latest estimate of the seconds that a start takes."""
    ranks, early, everyone = chance.choice((1, 2)), chance.random() < 0.1, chance.random() < 0.5
    began, process = time.monotonic(), start(scratch, "killed", ranks)
    assert process.stdout
    if early:
        time.sleep(chance.uniform(0.3, 1) * startup)
    else:
        line = process.stdout.readline()
        if "starting" not in line and "resuming" not in line:
            process.terminate()
            raise click.ClickException(f"the run did not resume:\n{line}{process.communicate()[0]}")
        startup = time.monotonic() - began
        time.sleep(chance.uniform(0, RUNNING_SECONDS))
    while len(pids := sorted(int(path.name) for path in (scratch / "pids").iterdir())) < ranks:
        time.sleep(0.01)
    if process.poll() is not None:
        raise click.ClickException(f"the run ended by itself:\n{process.communicate()[0]}")
    for pid in pids if everyone else [chance.choice(pids)]:
        with suppress(ProcessLookupError):  # the launcher may have been quicker
            os.kill(pid, signal.SIGKILL)
    process.communicate(timeout=120)
    victims = f"{ranks if everyone else 1} of {ranks} rank(s)"
    return f"{victims} while {'starting' if early else 'running'}", startup


def contents(folder: Path) -> dict[str, object]:
    run = read_run(folder)
    series = {name: (s.updates.tobytes(), s.values.tobytes()) for name, s in run.series.items()}
    series["seconds"] = series["seconds"][0], b""
    fields = {path.name: open_field(path).verify() for path in folder.glob("fields/*")}
    return {"updates": run.updates_done, "field_digest": run.field_digest, **series, **fields}


@click.command(help=__doc__)
@click.option("--kills", default=200, show_default=True)
@click.option("--seed", default=1, show_default=True)
def main(kills: int, seed: int) -> None:
    os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    chance, tally = random.Random(seed), Counter[str]()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "job.yaml").write_text(JOB)
        (scratch / "pids").mkdir()
        finish(start(scratch, "warm", 1, "updates=5"))  # kills are not to be spent on compiling
        killed, done, startup, drafts = scratch / "killed", 0, 1.0, 0
        for count in range(1, kills + 1):
            what, startup = kill_once(scratch, chance, startup)
            tally[what] += 1
            drafts += "running" in what and any(killed.glob("claim.*/.*.*.*"))
            before = done
            done = read_run(killed).updates_done if find_runs(killed, required=False) else 0
            if done < before:
                raise click.ClickException(f"kill {count} lost updates {done} to {before}")
            click.echo(f"{count}: killed {what}; {done} updates are safe")
        length = f"updates={done + 10}"
        finish(start(scratch, "killed", 2, length))
        finish(start(scratch, "calm", 1, length, "checkpoint.every=1h"))
        found, expected = contents(killed), contents(scratch / "calm")
        if wrong := [key for key in found | expected if found.get(key) != expected.get(key)]:
            raise click.ClickException(f"these differ from an undisturbed run's: {wrong}")
    for what, count in sorted(tally.items()):
        click.echo(f"{count:4} times {what}")
    click.echo(f"{drafts} kills left a file half written.")
    click.echo(f"After {kills} kills, all {found['updates']} updates are the same, bit for bit.")


if __name__ == "__main__":
    main()
