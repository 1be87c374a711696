"""The local bosonic algorithm with a non-Hermitean polynomial and an ultraviolet filter.

    |det(1 − K)|² = exp(−2 Tr F) |det A|² / |det P(K)|²,    A = (1 − K) P(K) exp F ≈ 1

Local sweeps sample all but |det A|², which the correction supplies. The ideas are those of
Borrelli, de Forcrand and Galli (hep-lat/9602016), and of de Forcrand (hep-lat/9809145).

Unless the job gives P and F, thermalisation fits them. Its first half runs on a geometric series,
or on a fit to the start field if that comes from a file. The second and the third quarter each end
with a fit to their own fields, and the last fit stays.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.algorithms.audits import SolverError
from lba_mpi.algorithms.base import Record
from lba_mpi.algorithms.filtered_correction import FilteredCorrection
from lba_mpi.algorithms.local_bosonic import LocalBosonic
from lba_mpi.errors import SimulationError
from lba_mpi.job import FileStart, FilteredLba
from lba_mpi.job.consistency import allows_a2
from lba_mpi.job.precision import has_loose_tolerance
from lba_mpi.model import FilteredBosons, WithFilter
from lba_mpi.numerics.filtered import Filtered, Reals, centre_for, fit, powers_for
from lba_mpi.numerics.space import Field
from lba_mpi.parallel.random import Generator
from lba_mpi.storage.ranks import on_first

SAMPLES = 24
"""At most so many fields enter a fit, each with one noise vector."""

NOISY_SITES = 10_000
"""A fit to one field takes noise vectors until they have covered so many sites."""

HELD_POWERS = 8
"""Of K, at one time. Holding all would take more memory than the boson fields do."""

STUCK = 25, 100
"""Thermalisation fails if it ends with rejections only: in its exact half, or in the last 100."""


class FilteredBosonic(LocalBosonic):
    model: WithFilter
    bosons: FilteredBosons
    correction: FilteredCorrection

    def __init__(self, model: WithFilter, settings: FilteredLba, generator: Generator) -> None:
        correction, n = FilteredCorrection(model, settings, generator), settings.n
        audits = [SolverError(correction)] if has_loose_tolerance(model.job) else []
        super().__init__(model, settings, model.filtered_bosons(n), correction, generator, audits)
        self.thermalization = total = model.job.thermalization
        self.stages = [range(total // 4, total // 2), range(total // 2, 3 * total // 4)]
        first = Filtered.unfitted(n, model.radius)
        if settings.filter and settings.coefficients:
            first = Filtered(tuple(settings.filter), tuple(settings.coefficients), model.radius)
            self.stages = []
        self.parameters = np.array([*first.filter, *first.coefficients])
        self.gram = np.zeros((powers_for(n), powers_for(n)))
        self.rejections = np.zeros(1, np.int64)  # in a row, during thermalisation
        self._installed = b""

    def update(self, number: int, exact: bool = True) -> Record:
        self.install()
        record = super().update(number, exact)
        if number < self.thermalization:
            self.rejections[0] = 0 if record["accepted"] else self.rejections[0] + 1
            record["q_ops"] += self.learn(number)
        if number == max(self.thermalization - 1, 0):
            record |= self.review(number)
        return record

    def install(self) -> None:
        """Follow `parameters`, which a fit or a resume may have changed."""
        if self._installed != self.parameters.tobytes():
            a1, a2, *coefficients = self.parameters.tolist()
            self.correction.polynomial = Filtered((a1, a2), tuple(coefficients), self.model.radius)
            self.bosons.set_polynomial(self.correction.polynomial.roots, a2)
            self._installed = self.parameters.tobytes()

    def learn(self, number: int) -> int:
        """Sample this field and fit, if that is due. Returns the Q operations."""
        stage = next((stage for stage in self.stages if number in stage), None)
        if stage is None or (stage[-1] - number) % -(-len(stage) // SAMPLES):
            return 0
        q_ops = self.sample(number)
        if number == stage[-1]:
            self.fit()
            q_ops += self.draw_bosons(number, "fitted bosons")
        return q_ops

    def sample(self, number: int, draw: int = 0) -> int:
        chi = self.model.quarks.gaussian_spinor(self.generator.stream("fit", number, draw))
        self.gram += gram_matrix(self.model, chi, count := len(self.gram))
        return count + sum(range(count, 0, -HELD_POWERS))

    def fit(self) -> None:
        model = self.model
        search = partial(fit, self.gram, self.bosons.n, model.radius, allows_a2(model.job))
        found, _ = on_first(model.grid.comm, search)
        self.parameters[:], self.gram[:] = (*found.filter, *found.coefficients), 0

    def review(self, number: int) -> dict[str, Any]:
        """Refuse a polynomial that does not work; else report it, before the first measurement."""
        quarks, polynomial = self.model.quarks, self.correction.polynomial
        chi = quarks.gaussian_spinor(self.generator.stream("misfit", number))
        misfit = self.correction.misfit(quarks.operator(self.model.gauge), chi)
        remedy = "raise n or thermalization" if self.stages else "leave it out, to have one fitted"
        if not misfit < quarks.space.dot(chi, chi):
            raise SimulationError(
                f"the filtered polynomial is unstable: |(A - 1) chi|^2 is {misfit:.2g}, more than "
                f"|chi|^2 itself; {remedy}"
            )
        if self.rejections[0] >= np.clip(self.thermalization // 2, *STUCK):
            raise SimulationError(
                f"the filtered polynomial is too poor: the last {self.rejections[0]} updates of "
                f"thermalization were all rejected; {remedy}"
            )
        report = {"filter": polynomial.filter, "coefficients": polynomial.coefficients}
        return {"misfit": misfit} | {name: np.array(values) for name, values in report.items()}

    def redraw(self, number: int) -> int:
        job, q_ops = self.model.job, 0
        if number == 0 and self.stages and isinstance(job.start, FileStart):
            draws = range(1, 1 + min(SAMPLES, -(-NOISY_SITES // job.lattice.sites)))
            q_ops = sum(self.sample(number, draw) for draw in draws)
            self.fit()
        return q_ops + self.draw_bosons(number, "global bosons")

    def draw_bosons(self, number: int, purpose: str) -> int:
        self.install()
        q, costs = self.model.quarks.operator(self.model.gauge), []

        def solve(z: complex, source: Field) -> Field:
            solution, q_ops = self.correction.divide(q, z, source)
            costs.append(q_ops)
            return solution

        self.bosons.redraw(solve, partial(self.generator.stream, purpose, number))
        return sum(costs) + self.bosons.n  # two hops for each field

    def numbers(self) -> dict[str, NDArray[Any]]:
        return {"polynomial": self.parameters, "gram": self.gram, "rejections": self.rejections}


def gram_matrix(model: WithFilter, chi: Field, count: int) -> Reals:
    """Re v_i†v_j for v_j = (K − centre)ʲχ, on the model's links. Collective."""
    space, k = model.quarks.space, model.hopping(model.quarks.operator(model.gauge))

    def powers(v: Field) -> Iterator[Field]:
        while True:
            yield v
            k.apply(power := space.zeros(), v)
            space.combine(power, -centre_for(model.radius), v, 1.0, power)
            v = power

    gram, all_powers = np.zeros((count, count)), powers(chi)
    for first in range(0, count, HELD_POWERS):
        held = list(islice(all_powers, min(HELD_POWERS, count - first)))
        for j, later in zip(range(first, count), powers(held[0]), strict=False):
            for i in range(first, min(j + 1, first + len(held))):
                gram[i, j] = gram[j, i] = space.dot(held[i - first], later)
        held.clear()
    return gram
