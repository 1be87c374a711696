"""Polynomial Hybrid Monte Carlo (Frezzotti and Jansen, hep-lat/9808011), for any model.

    det Q² = det(1 − R) / det P(Q²)

Trajectories sample 1 / det P(Q²), with forces that need no solver. The corrections of the local
bosonic algorithm supply the rest.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from lba_mpi.algorithms.audits import Audit
from lba_mpi.algorithms.base import Algorithm, Record
from lba_mpi.algorithms.corrections.base import Correction
from lba_mpi.algorithms.hmc import Hmc
from lba_mpi.algorithms.integrators import Term
from lba_mpi.algorithms.solvers import Solver
from lba_mpi.errors import SimulationError
from lba_mpi.job import Phmc
from lba_mpi.job.precision import AUDIT_EVERY, ROUGHEST
from lba_mpi.model import Momenta
from lba_mpi.numerics.orderings import ordered_half
from lba_mpi.numerics.space import Dirac, Field
from lba_mpi.parallel.random import Stream

Factor = tuple[float, complex]
"""c and r of c (Q − r)."""


class PolynomialTerm(Term):
    """1 / det P(Q²), by S = |Bφ|², where B = ∏ c (Q − r) and B†B = P(Q²).

    Each pair of conjugate roots z gives B the factors with r = ±√z. The force takes them in the
    job's order and precision. The action takes the correction's stable order, in double precision,
    so a bad ordering spoils only the trajectory.

    With Hasenbusch's mass μ, B has the further factor Q + iμ, and another term has det(Q² + μ²).
    """

    def __init__(
        self, momenta: Momenta, settings: Phmc, correction: Correction, solver: Solver
    ) -> None:
        self.momenta, self.settings, self.solver = momenta, settings, solver
        self.quarks, self.space = correction.quarks, correction.space
        fine = {"correction": "none", "tolerance": min(settings.tolerance, ROUGHEST)}
        self.inverter = correction.twin(fine, correction.generator)
        self.twist: list[Factor] = [(1.0, -1j * settings.hasenbusch)] * (settings.hasenbusch > 0)
        self.stable = self._factors(correction.settings.ordering)
        self.chosen = self._factors(settings.ordering)
        self.is_single = settings.force_precision == "single"
        self.phi = self.space.zeros()

    def refresh(self, stream: Stream) -> float:
        """φ = B⁻¹χ = B†Q²(1 − R)⁻¹χ, so that S = χ†χ to the solver's precision."""
        q, inverter = self.quarks.operator(self.momenta.gauge), self.inverter
        solved = inverter.inverse_form(q, self.quarks.gaussian_spinor(stream))
        self.iterations, self.q_ops = solved.iterations, inverter.cost(solved.iterations)["q_ops"]
        adjoint = [(c, r.conjugate()) for c, r in self.stable]
        self.phi = self._product(q, [(1.0, 0j), (1.0, 0j), *adjoint], inverter.cg.x)
        for _, r in self.twist:  # (Q − r)⁻¹ = (Q + r)(Q² + μ²)⁻¹
            divided, iterations = self.solver(q, abs(r) ** 2, self.phi, None)
            self.phi = self._product(q, [(1.0, -r)], divided)
            self.q_ops += 2 * iterations
        return self.action()

    def kick(self, step: float) -> None:
        """δS = Σ_k 2c Re w_k† δQ v_k: v_k has the factors before k, and w_k all that follow."""
        quarks, factors, v = self.quarks, self.twist + self.chosen, self._partial_products
        q = quarks.operator(self.momenta.gauge)
        q = quarks.in_single(q) if self.is_single else q
        v[0][...] = quarks.to_single(self.phi) if self.is_single else self.phi
        for k, (c, r) in enumerate(factors):
            _multiply(q, v[k + 1], c, r, v[k])
        w = v[-1]
        for k, (c, r) in reversed(list(enumerate(factors))):
            self.momenta.kick_by_quarks(-c * step, q, w, v[k])
            _multiply(q, v[k], c, r.conjugate(), w)
            w = v[k]
        self.q_ops += 4 * len(factors)
        if not math.isfinite(q.space.dot(w, w)):
            raise SimulationError(
                f"the force overflows in {self.settings.force_precision} precision; take "
                "`ordering: montvay` or more steps, or raise c_M if the spectrum of Q² passes 1"
            )

    def action(self) -> float:
        q = self.quarks.operator(self.momenta.gauge)
        product = self._product(q, self.twist + self.stable, self.phi)
        return self.space.dot(product, product)

    def _factors(self, ordering: str) -> list[Factor]:
        polynomial = self.inverter.polynomial
        c, roots = (
            math.exp(polynomial.log_norm / 2 / polynomial.n),
            ordered_half(polynomial, ordering),
        )
        return [(c, sign * complex(z) ** 0.5) for z in roots for sign in (1, -1)]

    def _product(self, q: Dirac, factors: Sequence[Factor], v: Field) -> Field:
        work = self.space.zeros(), self.space.zeros()
        for k, (c, r) in enumerate(factors):
            _multiply(q, work[k % 2], c, r, v)
            v = work[k % 2]
        self.q_ops += len(factors)
        return v

    @cached_property
    def _partial_products(self) -> list[Field]:
        space = self.quarks.single_space if self.is_single else self.space
        return [space.zeros() for _ in range(1 + len(self.twist + self.chosen))]


def _multiply(q: Dirac, out: Field, c: float, r: complex, v: Field) -> None:
    """out = c (Q − r) v."""
    q.apply(out, v)
    q.space.combine(out, -c * r, v, c, out)


class PolynomialHmc(Algorithm):
    """A trajectory with its own test has detailed balance, so it is a proposal for the second."""

    def __init__(self, hmc: Hmc, correction: Correction, audits: Sequence[Audit]) -> None:
        self.hmc, self.correction, self.audits = hmc, correction, audits
        self.momenta, self.terms = hmc.momenta, hmc.terms

    def update(self, number: int, exact: bool = True) -> Record:
        gauge, quarks, decides = self.hmc.gauge, self.correction.quarks, self.correction.decides
        start, old = gauge.own.copy(), quarks.operator(gauge)
        old = quarks.kept(old) if decides else old
        record = self.hmc.update(number, exact)
        if not exact:
            return record
        new = quarks.operator(gauge)
        for audit in self.audits if number % AUDIT_EVERY == 0 else ():
            record |= {name: x + record.get(name, 0) for name, x in audit(old, new, number).items()}
        if record["accepted"] or not decides:
            verdict = self.correction(old, new, number)
            costs = {name: record[name] + verdict.get(name, 0) for name in ("iterations", "q_ops")}
            record |= verdict | costs
            if decides and not record["accepted"]:
                gauge.assign(start)
        return record

    def redraw(self, number: int) -> int:
        self.correction.forget()
        return 0

    def numbers(self) -> dict[str, NDArray[Any]]:
        return self.correction.numbers()
