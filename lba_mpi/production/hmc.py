"""Wires a job's HMC settings to the terms of the action and their time scales."""

from collections.abc import Callable, Sequence

from lba_mpi import job as keys
from lba_mpi.algorithms.hmc import Hmc, Momenta
from lba_mpi.algorithms.integrators import Level, Term
from lba_mpi.algorithms.terms import PlainSolver, Plaquettes, Pseudofermion, Quarks, Solver, Solvers
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.parallel.random import Generator


def build_hmc(
    settings: keys.Hmc,
    momenta: Momenta,
    quarks: Quarks,
    generator: Generator,
    more_terms: Sequence[Term] = (),
    rough_solver: Callable[[float, int], Solver] | None = None,
) -> Hmc:
    """`rough_solver(tolerance, max_iterations)` makes the forces' solver, if not the plain one."""

    def plain(tolerance: float, max_iterations: int) -> Solver:
        return PlainSolver(ConjugateGradient(quarks.space, tolerance, max_iterations))

    action = force = plain(settings.tolerance, settings.max_iterations)
    if settings.force_tolerance or rough_solver:
        tolerance = settings.force_tolerance or settings.tolerance
        force = (rough_solver or plain)(tolerance, settings.max_iterations)
    solvers, mass = Solvers(action, force, settings.extrapolate), settings.hasenbusch

    outer: list[Term] = [Pseudofermion(momenta, quarks, solvers, mass), *more_terms]
    if mass:
        outer.append(Pseudofermion(momenta, quarks, solvers, heavier=mass))
    if settings.gauge_steps:
        inner = Level([Plaquettes(momenta)], settings.gauge_steps, settings.integrator)
        levels = [Level(outer, settings.steps, settings.integrator), inner]
    else:
        levels = [Level([*outer, Plaquettes(momenta)], settings.steps, settings.integrator)]
    return Hmc(momenta, levels, settings.length, generator, settings.check_reversibility)
