"""Kill a run with SIGKILL again and again, and check that it ends like an undisturbed one.

    python tools/kill_trial.py --kills 200

Each start has one or two ranks. It is killed, one rank or all, at a random moment: one time in five
while it starts, otherwise after its first checkpoint. The job checkpoints after every update, so
most kills hit a checkpoint, a merge or a field being written. Needs `mpiexec` on the PATH.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from lba_mpi.storage import find_runs, read_run
from lba_mpi.storage.fields import open_field
from lba_mpi.storage.files import CLAIMED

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


@contextmanager
def started(scratch: Path, out: str, ranks: int, *settings: str) -> Iterator[subprocess.Popen[str]]:
    """Each rank leaves its process number in scratch/pids."""
    for stale in (scratch / "pids").iterdir():
        stale.unlink()
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    lba = [sys.executable, "-m", "lba_mpi", "run", "job.yaml", "--out", out]
    command = [*launcher, "sh", "-c", TELL_PID, "pids", *lba, *(f"--set={s}" for s in settings)]
    with subprocess.Popen(
        command, cwd=scratch, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            yield process
        finally:
            process.terminate()  # should the trial itself be cut short


def expect_clean_end(process: subprocess.Popen[str], *statuses: int) -> None:
    """A warning would mean a fallback, which a mere kill must never make necessary."""
    output, _ = process.communicate(timeout=900)
    if "Warning" in output or (statuses and process.returncode not in statuses):
        raise click.ClickException(f"status {process.returncode}:\n{output}")


def finish(scratch: Path, out: str, ranks: int, *settings: str) -> None:
    with started(scratch, out, ranks, *settings) as process:
        expect_clean_end(process, 0)


def wait_until(condition: Callable[[], bool], process: subprocess.Popen[str]) -> None:
    deadline = time.monotonic() + 300
    while process.poll() is None and time.monotonic() < deadline:
        if condition():
            return
        time.sleep(0.02)
    process.terminate()
    raise click.ClickException(f"the run has ended or is stuck:\n{process.communicate()[0]}")


def safe_updates(folder: Path) -> int:
    return read_run(folder).updates_done if find_runs(folder, required=False) else 0


def has_unfinished_files(folder: Path) -> bool:
    """Drafts, or files of a checkpoint that no manifest has come to list."""
    done = safe_updates(folder)
    counts = (int(path.name.partition(".")[0]) for path in folder.glob("checkpoints/*.h5"))
    return any(folder.rglob(f"*{CLAIMED}")) or any(count > done for count in counts)


def kill_once(scratch: Path, chance: random.Random, startup: float) -> tuple[str, float]:
    """What was killed and when, and the latest estimate of the seconds to a first checkpoint."""
    ranks, early, everyone = chance.choice((1, 2)), chance.random() < 0.2, chance.random() < 0.5
    began, before = time.monotonic(), safe_updates(scratch / "killed")

    def pids() -> list[int]:
        return sorted(int(path.name) for path in (scratch / "pids").iterdir())

    with started(scratch, "killed", ranks) as process:
        if early:
            time.sleep(chance.uniform(0.5, 1) * startup)
        else:
            wait_until(lambda: safe_updates(scratch / "killed") > before, process)
            startup = time.monotonic() - began
            time.sleep(chance.uniform(0, RUNNING_SECONDS))
        wait_until(lambda: len(pids()) == ranks, process)
        for pid in pids() if everyone else [chance.choice(pids())]:
            with suppress(ProcessLookupError):  # the launcher may have been quicker
                os.kill(pid, signal.SIGKILL)
        expect_clean_end(process)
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
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    chance, tally = random.Random(seed), Counter[str]()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "job.yaml").write_text(JOB)
        (scratch / "pids").mkdir()
        finish(scratch, "warm", 1, "updates=5")  # kills are not to be spent on compiling
        killed, done, startup, drafts = scratch / "killed", 0, 1.0, 0
        for count in range(1, kills + 1):
            what, startup = kill_once(scratch, chance, startup)
            tally[what] += 1
            drafts += "running" in what and has_unfinished_files(killed)
            before, done = done, safe_updates(killed)
            if done < before:
                raise click.ClickException(f"kill {count} lost updates {done} to {before}")
            click.echo(f"{count}: killed {what}; {done} updates are safe")
        length = f"updates={done + 10}"
        finish(scratch, "killed", 2, length)
        finish(scratch, "calm", 1, length, "checkpoint.every=1h")
        found, expected = contents(killed), contents(scratch / "calm")
        if wrong := [key for key in found | expected if found.get(key) != expected.get(key)]:
            raise click.ClickException(f"these differ from an undisturbed run's: {wrong}")
    for what, count in sorted(tally.items()):
        click.echo(f"{count:4} times {what}")
    click.echo(f"{drafts} kills left a checkpoint or a field unfinished.")
    click.echo(f"After {kills} kills, all {found['updates']} updates are the same, bit for bit.")


if __name__ == "__main__":
    main()
