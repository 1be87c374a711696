"""How a run or a scan stands: state, progress and time left. Needs no MPI, and writes nothing."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from lba_mpi.errors import InputError
from lba_mpi.production.progress import duration
from lba_mpi.production.stopping import STOP_FILE
from lba_mpi.storage import RunState, find_runs, read_scan, read_state
from lba_mpi.storage.claims import start_watching


def read_status(folder: Path) -> dict[str, Any]:
    """Plain data: each run, the count per state, and the time left summed over the runs."""
    if scan := read_scan(folder):
        runs = [
            _describe(run, f"{point.name}/{replica}", point.values)
            for point in scan.points
            for replica, run in enumerate(point.runs)
        ]
    else:
        folders = find_runs(folder, required=False) or [folder]
        start_watching(folders)
        states = [read_state(run) for run in folders]
        if states[0].state == "pending" and not (folder / "slurm").is_dir():
            raise InputError(f"{folder} {'holds no run' if folder.exists() else 'does not exist'}")
        runs = [_describe(run, str(run.folder), {}) for run in states]
    return {
        "runs": runs,
        "counts": dict(Counter(run["state"] for run in runs)),
        "seconds_left": _total_left(runs),
        "stop_file": (folder / STOP_FILE).exists(),
        "slurm_logs": _last_submission(folder),
    }


def _last_submission(folder: Path) -> str | None:
    submissions = (path for path in folder.glob("slurm/*") if path.name.isdecimal())
    last = max(submissions, key=lambda path: int(path.name), default=None)
    return str(last) if last else None


def _describe(run: RunState, name: str, values: dict[str, Any]) -> dict[str, Any]:
    more = {"folder": str(run.folder), "seconds_left": run.seconds_left}
    return {"name": name, "values": values, **vars(run), **more}


def _total_left(runs: list[dict[str, Any]]) -> float | None:
    """Runs whose speed is not yet known are taken to be as fast as the mean of the others."""
    speeds = [run["seconds_per_update"] for run in runs if run["seconds_per_update"]]
    unknown = sum(run["updates_wanted"] for run in runs if run["seconds_left"] is None)
    known = sum(run["seconds_left"] or 0.0 for run in runs)
    if all(run["seconds_left"] is not None for run in runs):
        return known
    return known + unknown * fmean(speeds) if speeds else None


def format_counts(counts: Mapping[Any, int]) -> str:
    return ", ".join(f"{count} {state}" for state, count in sorted(counts.items())) or "no runs"


def format_status(status: dict[str, Any]) -> str:
    rows = [("run", "state", "updates", "", "time left", "")]
    for run in status["runs"]:
        done, wanted, left = run["updates_done"], run["updates_wanted"], run["seconds_left"]
        values = [f"{key}={value}" for key, value in run["values"].items()]
        rows.append(
            (
                run["name"],
                run["state"],
                f"{done}/{wanted or '?'}",
                f"{100 * min(done, wanted) // wanted}%" if wanted else "",
                "" if run["state"] == "done" else "?" if left is None else duration(left),
                " ".join([*values, *run["message"].split()]),
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "{{:<{}}}  {{:<{}}}  {{:>{}}}  {{:>{}}}  {{:>{}}}  {{}}".format(*widths)
    lines = [layout.format(*row).rstrip() for row in rows]
    if len(status["runs"]) > 1:
        summary = format_counts(status["counts"])
        if left := status["seconds_left"]:
            summary += f"; about {duration(left)} left, summed over the runs"
        lines.append(summary)
    if status["slurm_logs"] and status["counts"].keys() & {"pending", "stopped"}:
        lines.append(
            "Pending and stopped runs may be waiting in Slurm's queue. If `squeue` lists none, "
            f"see the logs in {status['slurm_logs']}, and submit again."
        )
    if status["stop_file"]:
        lines.append(f"Nothing will run until the file {STOP_FILE} is removed from the folder.")
    return "\n".join(lines)
