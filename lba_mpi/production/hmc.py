"""Wires a job's HMC settings to the terms of the action and their time scales."""

from collections.abc import Sequence
from typing import Any

from lba_mpi import job as keys
from lba_mpi.algorithms.hmc import Hmc, Momenta
from lba_mpi.algorithms.integrators import Level, Term
from lba_mpi.algorithms.solvers import PlainSolver, Quarks, SingleSolver, Solvers
from lba_mpi.algorithms.terms import Plaquettes, Pseudofermion
from lba_mpi.parallel.random import Generator


def build_hmc(
    settings: keys.Hmc,
    momenta: Momenta,
    quarks: Quarks,
    generator: Generator,
    more_terms: Sequence[Term] = (),
) -> Hmc:
    """With `force_precision: single`, the quarks must have `TwoPrecisions`."""
    action = force = PlainSolver(quarks, settings.tolerance, settings.max_iterations)
    single = settings.force_precision == "single"
    if settings.force_tolerance or single:
        rough: Any = SingleSolver if single else PlainSolver
        tolerance = settings.force_tolerance or settings.tolerance
        force = rough(quarks, tolerance, settings.max_iterations)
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
