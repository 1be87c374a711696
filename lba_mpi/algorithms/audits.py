"""Checks on what a correction's exactness rests on, for settings that do not guarantee it.

An audit looks at the fields before and after a proposal. It has random numbers of its own, and
changes nothing in the chain. Calls are collective.
"""

from collections.abc import Callable
from typing import Any

from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.corrections.base import Correction, Judge
from lba_mpi.job import Job
from lba_mpi.job.precision import has_loose_tolerance
from lba_mpi.numerics.lanczos import spectrum_ends
from lba_mpi.numerics.space import Dirac, square
from lba_mpi.parallel.random import Generator

Audit = Callable[[Dirac, Dirac, int], Record]


def audits_for(job: Job, correction: Correction) -> list[Audit]:
    scheme = correction.settings.scheme
    solves = has_loose_tolerance(job) and not (scheme.dense or scheme.approximate)
    audits: list[Audit] = [SolverError(correction)] if solves else []
    return [*audits, TopOfSpectrum(correction)] if correction.quarks.highest > 1 else audits


def _own_generator(correction: Judge) -> Generator:
    return Generator(correction.generator.key ^ 2)


class SolverError:
    """By how much the exponent of the test or weight moves at a hundredth of the tolerance."""

    def __init__(self, correction: Judge) -> None:
        self.correction, given = correction, correction.settings
        plain = {"correction": given.correction.removesuffix("-adapted")}  # which decides alike
        finer = {"tolerance": given.tolerance / 100, "max_iterations": 10 * given.max_iterations}
        self.changes: list[dict[str, Any]] = [plain, plain | finer]

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        exponents = []
        for changes in self.changes:
            twin = self.correction.twin(changes, _own_generator(self.correction))
            exponents.append(twin(old, new, update)["log_ratio" if twin.decides else "log_weight"])
        return {"solver_error": abs(exponents[0] - exponents[1])}


class TopOfSpectrum:
    """The largest eigenvalue of Q² on the proposed field. The polynomial holds up to 1."""

    def __init__(self, correction: Correction) -> None:
        self.quarks, self.generator = correction.quarks, _own_generator(correction)

    def __call__(self, old: Dirac, new: Dirac, update: int) -> Record:
        start = self.quarks.gaussian_spinor(self.generator.stream("lanczos", update))
        (top,) = spectrum_ends(square(new), start, 1e-3, ends=(-1,))
        return {"spectrum_top": top}
