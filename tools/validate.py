"""Run longer chains than the tests can, and set their results beside independent reference values.

    mpiexec -n 2 python -m tools.validate [--out runs/validation] [SUITE...]

Each suite is a scan, so the command resumes. It prints a Markdown table, and exits with status 1 if
a result lies more than four standard deviations from its reference.
"""

import argparse
import math
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import lba_mpi
from lba_mpi.analysis.physics.point import analyse
from lba_mpi.analysis.statistics.ensemble import Ensemble
from lba_mpi.analysis.statistics.options import Options
from lba_mpi.simulation.launch import world
from lba_mpi.storage import StoredRun
from lba_mpi.storage.scans import run_folder
from tools.suites import ROWS, SUITES, WEIGHTED, Reference, Row, flavours_job

LIMIT = 4.0
SLOWEST = 50
"""The most τ_int of Q², in updates, that counts as a moving charge."""


def with_error(value: float, error: float) -> str:
    if not error:
        return f"{value:g}"
    digits = 1 - math.floor(math.log10(error))
    return f"{value:.{digits}f}({round(error * 10**digits)})"


def label(algorithm: dict[str, Any]) -> str:
    words = ["HMC"]
    if algorithm["name"] == "phmc":
        words = ["PHMC", f"`{algorithm['correction']}`", f"n = {algorithm['n']}"]
    if algorithm["name"] == "lba":
        words = [f"`{algorithm['correction']}`", f"n = {algorithm['n']}"]
        words += ["filtered"] * (algorithm["polynomial"] == "filtered")
        words += ["random direction"] * (algorithm["trajectory"] != "mirrored")
    words += ["even-odd"] * algorithm["even_odd"] + ["winding"] * algorithm["winding"]
    return ", ".join(words)


def show(rows: list[list[Any]]) -> None:
    rows = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    print("".join(f"| {' | '.join(map(str, row))} |\n" for row in rows), flush=True)


def compare(name: str, reference: Reference, folder: Path) -> float:
    """Print a suite's table, and return its largest distance."""
    rows = [[name, "Updates", *reference, "Worst"]]
    rows.append(["Reference", "", *(with_error(*known) for known in reference.values()), ""])
    worst = 0.0
    for run in lba_mpi.reduce(folder, report=False)["runs"]:
        cells, distances = [], []
        for observable, (value, error) in reference.items():
            found = run["observables"].get(observable)  # a mass may have no plateau
            cells.append(with_error(found["value"], found["error"]) if found else "none")
            if found:
                distances.append(abs(found["value"] - value) / math.hypot(found["error"], error))
        rows.append(
            [label(run["job"]["algorithm"]), run["updates"], *cells, f"{max(distances):.1f}σ"]
        )
        if run["job"]["algorithm"].get("correction") != "none":
            worst = max(worst, *distances)
        elif max(distances) < LIMIT:  # it is there to show that this comparison can fail
            worst = math.inf
    show(rows)
    return worst


def compare_flavours(folder: Path) -> float:
    """One table for all `ROWS`. Where the sign matters, it also shows the chain without it."""
    rows, worst = [["L, κ, N, θ", "", *WEIGHTED, "Worst"]], 0.0

    def add(name: str, results: list[tuple[float, float]], row: Row) -> float:
        pairs = zip(results, row.reference, strict=False)
        distance = max(abs(a - b) / (math.hypot(da, db) or 1e-9) for (a, da), (b, db) in pairs)
        cells = [with_error(*result) for result in results] + [""] * (len(results) < 4)
        is_reference = results is row.reference
        point = ", ".join(map(str, row[:4])) * is_reference
        rows.append([point, name, *cells, "" if is_reference else f"{distance:.1f}σ"])
        return distance

    for k, row in enumerate(ROWS):
        add("Reference", row.reference, row)
        for run in lba_mpi.reduce(folder / str(k), theta=row.theta or None, report=False)["runs"]:
            found = [run["observables"][name] for name in WEIGHTED[: len(row.reference)]]
            results = [(result["value"], result["error"]) for result in found]
            worst = max(worst, add(label(run["job"]["algorithm"]), results, row))
            if row.kappa > 0.3 and not run["job"]["algorithm"]["correction"].startswith("reweight"):
                stored = lba_mpi.read_run(run_folder(folder / str(k), run["name"], 0))
                add("The same without the sign", without_sign(stored), row)
    show(rows)
    return worst


def without_sign(run: StoredRun) -> list[tuple[float, float]]:
    series = {name: run.series[name] for name in ("plaquette", "condensate", "charge")}
    point = analyse(Ensemble([replace(run, series=series)], Options()))
    results = (point.estimates[name] for name in WEIGHTED[:3])
    return [(result.value, result.error) for result in results]


def compare_starts(name: str, folder: Path) -> float:
    """For a suite without a reference: the largest distance between two runs with winding steps.

    It is infinite if the charge is slow in one of them.
    """
    names = ["plaquette", "charge", "charge_squared", "pion.3"]
    rows, moving = [[name, "Start", *names, "τ_int of Q²", "Steps accepted"]], []
    runs = lba_mpi.reduce(folder, report=False)["runs"]
    for run in runs:
        job, found = run["job"], run["observables"]
        row = [label(job["algorithm"]), f"Q = {job['start']['charge']}"]
        row += [with_error(found[n]["value"], found[n]["error"]) for n in names]
        if job["algorithm"]["winding"]:
            moving.append(found)
            tau, acceptance = found["charge_squared"]["tau_int"], found["winding_acceptance"]
            row += [f"{tau or math.inf:.1f}", f"{acceptance['value']:.2f}"]
        rows.append(row + [""] * (len(rows[0]) - len(row)))
    show(rows)
    plot_masses(runs, folder / "effective-masses.png")
    if any((found["charge_squared"]["tau_int"] or math.inf) > SLOWEST for found in moving):
        return math.inf
    return max(
        abs(a[n]["value"] - b[n]["value"]) / math.hypot(a[n]["error"], b[n]["error"])
        for a, b in combinations(moving, 2)
        for n in names
    )


def plot_masses(runs: list[dict[str, Any]], path: Path) -> None:
    """The LBA's effective pion masses: frozen on the left, with winding steps on the right."""
    from lba_mpi.analysis.output.figures.layout import COLOURS, panels

    figure, axes = panels(2, 2)
    for run in (run for run in runs if run["job"]["algorithm"]["name"] == "lba"):
        winding, charge = run["job"]["algorithm"]["winding"], run["job"]["start"]["charge"]
        points = [
            (int(name.partition(".")[2]) + 0.5 + charge / 20, mass["value"], mass["error"])
            for name, mass in run["observables"].items()
            if name.startswith("pion_effective_mass.")
        ]
        ax, style = axes[winding], {"color": COLOURS[charge > 0], "markersize": 3}
        ax.errorbar(*zip(*points, strict=True), fmt="o", label=f"start at Q = {charge}", **style)
        ax.set(title="winding" if winding else "frozen", xlabel=r"$\Delta t$", ylim=(0.2, 0.6))
        ax.legend()
    axes[0].set_ylabel("effective pion mass")
    figure.savefig(path, dpi=90)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    known = [*SUITES, "flavours"]
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(known)}")
    parser.add_argument("--out", type=Path, default=Path("runs/validation"))
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(known):
        parser.error(f"no such suite: {', '.join(unknown)}")
    names = [name for name in arguments.suites or known if name in SUITES]
    rows = ROWS if "flavours" in (arguments.suites or known) else []
    for k, row in enumerate(rows):
        lba_mpi.run_scan(lba_mpi.make_job(flavours_job(row)), arguments.out / f"flavours/{k}")
    for name in names:
        lba_mpi.run_scan(lba_mpi.make_job(SUITES[name].job), arguments.out / name)
    if world().rank > 0:
        return 0
    distances = [
        compare(name, SUITES[name].reference, arguments.out / name)
        if SUITES[name].reference
        else compare_starts(name, arguments.out / name)
        for name in names
    ]
    distances += [compare_flavours(arguments.out / "flavours")] if rows else []
    return int(max(distances) > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
