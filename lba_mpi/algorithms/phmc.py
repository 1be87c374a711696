"""Polynomial Hybrid Monte Carlo (Frezzotti and Jansen, hep-lat/9808011), for any model.

    det Q² = det(1 − R) / det P(Q²)

Trajectories sample 1 / det P(Q²), with forces that need no solver. The corrections of the local
bosonic algorithm supply the rest.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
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
from lba_mpi.numerics.mixed import convert
from lba_mpi.numerics.orderings import ordered_half
from lba_mpi.numerics.space import Dirac, Field, Space, apply_factor
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import aligned_zeros
from lba_mpi.parallel.structs import Struct

Factors = NDArray[np.complex128]
"""Rows (c, r) for c (Q − r), with real c."""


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
        twist = [(1.0, -1j * settings.hasenbusch)] * (settings.hasenbusch > 0)
        stable = self._factors(correction.settings.ordering)
        self.stable = np.array([*twist, *stable])
        self.adjoint = np.array([(1.0, 0j), (1.0, 0j), *stable]).conj()  # B†Q², without the twist
        self.is_single = settings.force_precision == "single"
        space = self.quarks.single_space if self.is_single else self.space
        self.force = _Force(momenta, np.array([*twist, *self._factors(settings.ordering)]), space)
        self.phi = self.space.zeros()

    def refresh(self, stream: Stream) -> float:
        """φ = B⁻¹χ = B†Q²(1 − R)⁻¹χ, so that S = χ†χ to the solver's precision."""
        q, inverter = self.quarks.operator(self.momenta.gauge), self.inverter
        solved = inverter.inverse_form(q, self.quarks.gaussian_spinor(stream))
        self.iterations, self.q_ops = solved.iterations, inverter.cost(solved.iterations)["q_ops"]
        self.phi = self._product(q, self.adjoint, inverter.cg.x)
        if mass := self.settings.hasenbusch:  # (Q + iμ)⁻¹ = (Q − iμ)(Q² + μ²)⁻¹
            divided = self.space.zeros()
            self.q_ops += 2 * self.solver.solve(q, mass**2, self.phi, divided, False)
            self.phi = self._product(q, np.array([(1.0, 1j * mass)]), divided)
        return self.action()

    def kick(self, step: float) -> None:
        q, start = self.quarks.operator(self.momenta.gauge), self.force.products[0]
        if self.is_single:
            q = self.quarks.in_single(q)
            convert(start, self.phi, self.quarks.rounding.of_single)
        else:
            start[...] = self.phi
        self.q_ops += 4 * len(self.stable)
        if not math.isfinite(self.force.kick(q, step)):
            raise SimulationError(
                f"the force overflows in {self.settings.force_precision} precision; take "
                "`ordering: montvay` or more steps, or raise c_M if the spectrum of Q² passes 1"
            )

    def action(self) -> float:
        product = self._product(self.quarks.operator(self.momenta.gauge), self.stable, self.phi)
        return self.space.dot(product, product)

    def _factors(self, ordering: str) -> list[tuple[float, complex]]:
        polynomial = self.inverter.polynomial
        c, roots = (
            math.exp(polynomial.log_norm / 2 / polynomial.n),
            ordered_half(polynomial, ordering),
        )
        return [(c, sign * complex(z) ** 0.5) for z in roots for sign in (1, -1)]

    def _product(self, q: Dirac, factors: Factors, v: Field) -> Field:
        work = self.space.zeros(), self.space.zeros()
        _multiply_all(q, work, factors, v)
        self.q_ops += len(factors)
        return work[(len(factors) - 1) % 2]


class _Force(Struct):
    momenta: Momenta
    factors: Factors
    products: Field  # v_k, which has the factors before k. The caller sets v_0 = φ.

    def __init__(self, momenta: Momenta, factors: Factors, space: Space) -> None:
        self.momenta, self.factors = momenta, factors
        self.products = aligned_zeros((1 + len(factors), *space.zeros().shape), space.row.dtype)

    @kernel
    def kick(self, q: Dirac, step: float) -> float:
        """δS = Σ_k 2c Re w_k† δQ v_k, where w_k has all that follows. Returns |B†Bφ|²."""
        v, factors = self.products, self.factors
        for k in range(len(factors)):
            apply_factor(q, v[k + 1], factors[k, 0].real, factors[k, 1], v[k])
        for k in range(len(factors) - 1, -1, -1):
            c, r = factors[k, 0].real, factors[k, 1]
            self.momenta.kick_by_quarks(-c * step, q, v[k + 1], v[k])
            apply_factor(q, v[k], c, r.conjugate(), v[k + 1])
        return q.space.dot(v[0], v[0])


@kernel
def _multiply_all(q: Dirac, work: tuple[Field, Field], factors: Factors, v: Field) -> None:
    for k in range(len(factors)):
        apply_factor(q, work[k % 2], factors[k, 0].real, factors[k, 1], v)
        v = work[k % 2]


class PolynomialHmc(Algorithm):
    """A trajectory with its own test has detailed balance, so it is a proposal for the second."""

    def __init__(self, hmc: Hmc, correction: Correction, audits: Sequence[Audit]) -> None:
        self.hmc, self.correction, self.audits = hmc, correction, audits
        self.momenta, self.terms = hmc.momenta, hmc.terms

    def update(self, number: int, exact: bool = True) -> Record:
        gauge, quarks, decides = self.hmc.gauge, self.correction.quarks, self.correction.decides
        old = quarks.operator(gauge)
        if decides:
            start, old = gauge.own, quarks.kept(old)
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
