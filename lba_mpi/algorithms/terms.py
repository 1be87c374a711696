"""The terms of the HMC action, for any model."""

from lba_mpi.algorithms.integrators import Term
from lba_mpi.algorithms.solvers import Solver, Solvers
from lba_mpi.model import EvenSiteMomenta, Momenta, Quarks
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.space import Field, apply_factor, square
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import aligned_zeros
from lba_mpi.parallel.structs import Struct

EXTRAPOLATIONS = ((1.0, 0.0, 0.0), (2.0, -1.0, 0.0), (3.0, -3.0, 1.0))
"""The next solution from the last ones, newest first, if the highest difference vanishes."""


class Plaquettes(Term, Struct):
    momenta: Momenta
    iterations: int = 0
    q_ops: float = 0.0

    def __init__(self, momenta: Momenta) -> None:
        self.momenta = momenta

    @kernel
    def refresh(self, stream: Stream) -> float:
        return self.action()

    @kernel
    def kick(self, step: float) -> None:
        self.momenta.kick_by_gauge(step)

    @kernel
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


class Pseudofermion(Term, Struct):
    """det(Q² + μ²), by S = η†(Q² + μ²)⁻¹η.

    Given a `heavier` mass μ′, it is Hasenbusch's ratio det(Q² + μ²) / det(Q² + μ′²) instead, by
    S = η†η + (μ′² − μ²) η†(Q² + μ²)⁻¹η.
    """

    momenta: Momenta
    quarks: Quarks
    solvers: Solvers
    has_rough_force: bool
    mass: float
    heavier: float
    weight: float
    eta: Field
    omega: Field  # (Q² + μ²)⁻¹η, on the links of the last solve
    xi: Field  # Qω
    history: Field  # the last three ω in a ring, if they are to be extrapolated
    kicks: int = 0  # how many of them there have been
    has_probed: bool = False
    iterations: int = 0
    q_ops: float = 0.0

    def __init__(
        self,
        momenta: Momenta,
        quarks: Quarks,
        solvers: Solvers,
        mass: float = 0.0,
        heavier: float = 0.0,
    ) -> None:
        self.momenta, self.quarks, self.solvers = momenta, quarks, solvers
        self.has_rough_force = solvers.action is not solvers.force
        self.mass, self.heavier = mass, heavier
        self.weight = heavier**2 - mass**2 if heavier else 1.0
        self.eta, self.omega, self.xi = (quarks.space.zeros() for _ in range(3))
        self.history = aligned_zeros((3 * solvers.extrapolate, *self.eta.shape))

    @kernel
    def refresh(self, stream: Stream) -> float:
        """η = (Q + iμ) χ, or for the ratio (Q + iμ)(Q + iμ′)⁻¹ χ, so that S = χ†χ."""
        # Elser counts two operations for each iteration, and two for each move of the links, of
        # which there is one less than there are kicks.
        self.kicks, self.iterations, self.q_ops = 0, 0, -2.0
        q, source = self.quarks.operator(self.momenta.gauge), self.xi
        self.quarks.draw_spinor(source, stream)
        action: float = q.space.dot(source, source)
        if self.heavier:
            self.count(self.solvers.action.solve(q, self.heavier**2, source, self.omega, False))
            apply_factor(q, source, 1.0, 1j * self.heavier, self.omega)
        apply_factor(q, self.eta, 1.0, -1j * self.mass, source)
        return action

    @kernel
    def kick(self, step: float) -> None:
        self.follow_force(self.solvers.force, step, self.has_probed or self.extrapolate())
        if len(self.history):
            self.quarks.space.copy(self.history[self.kicks % 3], self.omega)
        self.kicks, self.has_probed = self.kicks + 1, False

    @kernel
    def probe(self, step: float) -> None:
        """Its ω is the next kick's guess, which is thus a function of the links too."""
        self.follow_force(self.solvers.probe, step, self.extrapolate())
        self.has_probed = True

    @kernel
    def follow_force(self, solver: Solver, step: float, guessed: bool) -> None:
        q = self.quarks.operator(self.momenta.gauge)
        self.count(solver.solve(q, self.mass**2, self.eta, self.omega, guessed))
        q.apply(self.xi, self.omega)
        self.momenta.kick_by_quarks(self.weight * step, q, self.xi, self.omega)
        self.q_ops += 2

    @kernel
    def action(self) -> float:
        """In the form whose error is quadratic in the solver's."""
        space, eta, omega, xi = self.quarks.space, self.eta, self.omega, self.xi
        if self.has_rough_force:
            q = self.quarks.operator(self.momenta.gauge)
            self.count(self.solvers.action.solve(q, self.mass**2, eta, omega, True))
            q.apply(xi, omega)
        form = 2 * space.dot(eta, omega) - space.dot(xi, xi)
        form -= self.mass**2 * space.dot(omega, omega)
        return self.weight * form + (space.dot(eta, eta) if self.heavier else 0.0)

    def solver_error(self) -> float:
        """r†(Q² + μ²)⁻¹r for the residual r, to a few digits."""
        a = square(self.quarks.operator(self.momenta.gauge), self.mass**2)
        a.apply(r := a.space.zeros(), self.omega)
        a.space.combine(r, -1.0, r, 1.0, self.eta)
        return self.weight * ConjugateGradient(a.space, 1e-2, 10**6).solve(a, r).form

    def forget(self) -> None:
        self.kicks = 0

    @kernel
    def extrapolate(self) -> bool:
        """Guess ω from its history. Returns whether there is one."""
        space, known = self.quarks.space, min(self.kicks, len(self.history))
        for age in range(known):
            weight, earlier = (
                EXTRAPOLATIONS[known - 1][age],
                self.history[(self.kicks - 1 - age) % 3],
            )
            space.combine(self.omega, weight, earlier, 1.0 if age else 0.0, self.omega)
        return known > 0

    @kernel
    def count(self, iterations: int) -> None:
        self.iterations += iterations
        self.q_ops += 2 * iterations
