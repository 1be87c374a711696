"""The thesis's consistency tests that need more than a look-up: κ_c and the correction factor."""

from collections.abc import Iterator

import numpy as np

from lba_mpi import make_job, read_run
from lba_mpi.analysis.output.figures.layout import Plot, panels
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.schwinger.model import Schwinger
from lba_mpi.simulation.launch import MPI
from lba_mpi.storage import StoredRun, find_runs
from lba_mpi.storage.fields import open_field
from tools.reproduce.curves import against, draw
from tools.reproduce.results import Number, Point, Results


def critical_kappas(results: Results) -> list[Point]:
    """One point for each β, with κ_c by the name of each method."""
    found: dict[float, dict[str, Number]] = {}
    for job in "critical-kappa", "spectrum-16x40", "spectrum-16x32":
        for row in results.summary(job, "kappa_c"):
            beta = results.points(job, **row["physics"])[0].parameters["beta"]
            found.setdefault(beta, {})[row["method"]] = Number(row["value"], row["error"])
    return [Point({"beta": beta}, numbers) for beta, numbers in found.items()]


def correction_factors(results: Results) -> list[Point]:
    """For each n, the mean ratio of the noisy det(1 − R) to the exact one on the same field."""
    points = []
    for run in map(read_run, find_runs(results.folder / "correction-factor", required=False)):
        ratios = np.array(list(_noisy_over_exact(run)))
        if len(ratios) > 1:
            ratio = Number(ratios.mean(), ratios.std(ddof=1) / np.sqrt(len(ratios)))
            points.append(Point(run.job["algorithm"], {"ratio": ratio}))
    return points


def _noisy_over_exact(run: StoredRun) -> Iterator[float]:
    model, keys = Schwinger(make_job(run.job), MPI.COMM_SELF), run.job["algorithm"]
    polynomial = Polynomial(keys["n"], keys["epsilon"])
    whole = tuple(map(slice, model.gauge.own.shape))
    for update, noisy in zip(*run.series.get("log_weight", ((), ())), strict=True):
        if update >= run.job["thermalization"]:
            field = open_field(run.folder / f"fields/field-{update + 1:010}.h5")
            model.gauge.assign(field.read(whole))
            q = model.quarks.matrix(model.quarks.operator(model.gauge))
            yield np.exp(noisy - polynomial.log_correction(np.linalg.eigvalsh(q) ** 2))


def plots(results: Results) -> Iterator[Plot]:
    figure, (left, right) = panels(2, 2, height=3.0)
    iterations = {
        f"β = {beta}": against(
            results.points("critical-kappa", beta=beta), "kappa", "solver_iterations"
        )
        for beta in (2, 6, 10)
    }
    draw(left, iterations, joined=True)
    left.set(xlabel="κ", ylabel="CG iterations")
    condensates = {
        name.upper(): against(results.points("condensate", name=name), "kappa", "condensate")
        for name in ("lba", "hmc")
    }
    draw(right, condensates)
    right.set(xlabel="κ", ylabel="condensate at β = 2")
    caption = "With dynamical quarks at 16×16: the solver's peak at κ_c, and the condensate."
    yield Plot("consistency", caption, figure)
