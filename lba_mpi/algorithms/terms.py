"""The terms of the HMC action."""

from collections import deque

from lba_mpi.algorithms.integrators import Term
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.space import Field, square
from lba_mpi.parallel.random import Stream
from lba_mpi.schwinger.momenta import Momenta
from lba_mpi.schwinger.quarks import Quarks

EXTRAPOLATIONS = ((), (1.0,), (2.0, -1.0), (3.0, -3.0, 1.0))
"""The next solution from the last ones, newest first, if the highest difference vanishes."""


class Plaquettes(Term):
    def __init__(self, momenta: Momenta) -> None:
        self.momenta = momenta

    def kick(self, step: float) -> None:
        self.momenta.kick_by_gauge(step)

    def action(self) -> float:
        return self.momenta.gauge.action()


class Pseudofermion(Term):
    """S = η†Q⁻²η, which stands in for det Q².

    With `extrapolate`, a solve starts from the ones before. The force then depends on the way the
    trajectory came, so it is reversible only to the solver's tolerance, not to rounding.
    """

    def __init__(
        self, momenta: Momenta, quarks: Quarks, solver: ConjugateGradient, extrapolate: bool
    ) -> None:
        self.momenta, self.quarks, self.solver, self.space = momenta, quarks, solver, quarks.space
        self.eta, self.xi = self.space.zeros(), self.space.zeros()
        self.history: deque[Field] = deque(maxlen=3 if extrapolate else 0)

    def refresh(self, stream: Stream) -> float:
        chi = self.quarks.gaussian_spinor(stream)
        self.quarks.operator(self.momenta.gauge).apply(self.eta, chi)
        self.forget()
        # Elser counts two operations for each iteration, and two for each move of the links, of
        # which there is one less than there are kicks.
        self.iterations, self.q_ops = 0, -2.0
        return self.space.dot(chi, chi)

    def kick(self, step: float) -> None:
        q, omega = self.quarks.operator(self.momenta.gauge), self.solver.x
        iterations = self.solver.solve(square(q), self.eta, self._guess()).iterations
        q.apply(self.xi, omega)
        self.momenta.kick_by_quarks(step, q, self.xi, omega)
        if self.history.maxlen:
            self.history.appendleft(omega.copy())
        self.iterations += iterations
        self.q_ops += 2 * iterations + 2

    def action(self) -> float:
        """In the form whose error is quadratic in the solver's."""
        return 2 * self.space.dot(self.eta, self.solver.x) - self.space.dot(self.xi, self.xi)

    def forget(self) -> None:
        self.history.clear()

    def _guess(self) -> Field | None:
        if not self.history:
            return None
        guess = self.space.zeros()
        for weight, solution in zip(EXTRAPOLATIONS[len(self.history)], self.history, strict=True):
            self.space.combine(guess, weight, solution, 1.0, guess)
        return guess
