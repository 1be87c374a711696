"""The terms of the HMC action, for any model."""

from collections import deque

from lba_mpi.algorithms.integrators import Term
from lba_mpi.algorithms.solvers import Solver, Solvers
from lba_mpi.model import EvenSiteMomenta, Momenta, Quarks
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.space import Dirac, Field, square
from lba_mpi.parallel.random import Stream

EXTRAPOLATIONS = ((), (1.0,), (2.0, -1.0), (3.0, -3.0, 1.0))
"""The next solution from the last ones, newest first, if the highest difference vanishes."""


class Plaquettes(Term):
    def __init__(self, momenta: Momenta) -> None:
        self.momenta = momenta

    def kick(self, step: float) -> None:
        self.momenta.kick_by_gauge(step)

    def action(self) -> float:
        return self.momenta.gauge.action()


class EvenSites(Term):
    """S = −ln det²(1 + T_ee): what even-odd preconditioning leaves out of det Q̂²."""

    def __init__(self, momenta: EvenSiteMomenta) -> None:
        self.momenta = momenta

    def kick(self, step: float) -> None:
        self.momenta.kick_by_determinant(step)

    def action(self) -> float:
        return self.momenta.even_site_action()


class Pseudofermion(Term):
    """det(Q² + μ²), by S = η†(Q² + μ²)⁻¹η.

    Given a `heavier` mass μ′, it is Hasenbusch's ratio det(Q² + μ²) / det(Q² + μ′²) instead, by
    S = η†η + (μ′² − μ²) η†(Q² + μ²)⁻¹η.
    """

    def __init__(
        self,
        momenta: Momenta,
        quarks: Quarks,
        solvers: Solvers,
        mass: float = 0.0,
        heavier: float = 0.0,
    ) -> None:
        self.momenta, self.quarks, self.solvers, self.space = momenta, quarks, solvers, quarks.space
        self.mass, self.heavier = mass, heavier
        self.weight = heavier**2 - mass**2 if heavier else 1.0
        self.eta, self.omega, self.xi = (self.space.zeros() for _ in range(3))
        self.history: deque[Field] = deque(maxlen=3 if solvers.extrapolate else 0)

    def refresh(self, stream: Stream) -> float:
        """η = (Q + iμ) χ, or for the ratio (Q + iμ)(Q + iμ′)⁻¹ χ, so that S = χ†χ."""
        self.forget()
        # Elser counts two operations for each iteration, and two for each move of the links, of
        # which there is one less than there are kicks.
        self.iterations, self.q_ops = 0, -2.0
        q, chi = self.quarks.operator(self.momenta.gauge), self.quarks.gaussian_spinor(stream)
        source = chi
        if self.heavier:
            solved = self._count(*self.solvers.action(q, self.heavier**2, chi, None))
            source = self._twisted(q, -self.heavier, solved)
        self.eta = self._twisted(q, self.mass, source)
        return self.space.dot(chi, chi)

    def kick(self, step: float) -> None:
        q = self._solve(self.solvers.force, self._extrapolated())
        self.momenta.kick_by_quarks(self.weight * step, q, self.xi, self.omega)
        self.history.appendleft(self.omega)
        self.q_ops += 2

    def action(self) -> float:
        """In the form whose error is quadratic in the solver's."""
        if self.solvers.action is not self.solvers.force:
            self._solve(self.solvers.action, self.omega)
        dot, eta, omega = self.space.dot, self.eta, self.omega
        form = 2 * dot(eta, omega) - dot(self.xi, self.xi) - self.mass**2 * dot(omega, omega)
        return self.weight * form + (dot(eta, eta) if self.heavier else 0)

    def solver_error(self) -> float:
        """r†(Q² + μ²)⁻¹r for the residual r, to a few digits."""
        a, r = square(self.quarks.operator(self.momenta.gauge), self.mass**2), self.space.zeros()
        a.apply(r, self.omega)
        self.space.combine(r, -1.0, r, 1.0, self.eta)
        return self.weight * ConjugateGradient(self.space, 1e-2, 10**6).solve(a, r).form

    def forget(self) -> None:
        self.history.clear()

    def _solve(self, solver: Solver, guess: Field | None) -> Dirac:
        """Set ω = (Q² + μ²)⁻¹η and ξ = Qω on the present links."""
        q = self.quarks.operator(self.momenta.gauge)
        self.omega = self._count(*solver(q, self.mass**2, self.eta, guess))
        q.apply(self.xi, self.omega)
        return q

    def _count(self, solution: Field, iterations: int) -> Field:
        self.iterations += iterations
        self.q_ops += 2 * iterations
        return solution

    def _twisted(self, q: Dirac, mass: float, v: Field) -> Field:
        """(Q + i mass) v."""
        out = self.space.zeros()
        q.apply(out, v)
        self.space.combine(out, 1j * mass, v, 1.0, out)
        return out

    def _extrapolated(self) -> Field | None:
        if not self.history:
            return None
        guess = self.space.zeros()
        for weight, solution in zip(EXTRAPOLATIONS[len(self.history)], self.history, strict=True):
            self.space.combine(guess, weight, solution, 1.0, guess)
        return guess
