"""Wires a job's HMC settings to the terms of the action and their time scales."""

from collections.abc import Sequence
from typing import Any

from lba_mpi import job as keys
from lba_mpi.algorithms.hmc import Hmc, Momenta
from lba_mpi.algorithms.integrators import Level, Term
from lba_mpi.algorithms.solvers import MixedSolver, PlainSolver, Quarks, SingleSolver, Solvers
from lba_mpi.algorithms.terms import Plaquettes, Pseudofermion
from lba_mpi.parallel.random import Generator


def build_hmc(
    settings: keys.Hmc,
    momenta: Momenta,
    quarks: Quarks,
    generator: Generator,
    audited: bool,
    more_terms: Sequence[Term] = (),
) -> Hmc:
    solvers, mass = _solvers(settings, quarks), settings.hasenbusch
    outer: list[Term] = [Pseudofermion(momenta, quarks, solvers, mass), *more_terms]
    if mass:
        outer.append(Pseudofermion(momenta, quarks, solvers, heavier=mass))
    if settings.gauge_steps:
        inner = Level([Plaquettes(momenta)], settings.gauge_steps, settings.integrator)
        levels = [Level(outer, settings.steps, settings.integrator), inner]
    else:
        levels = [Level([*outer, Plaquettes(momenta)], settings.steps, settings.integrator)]
    return Hmc(momenta, levels, settings.length, generator, settings.check_reversibility, audited)


def _solvers(settings: keys.Hmc, quarks: Any) -> Solvers:
    """With `force_precision: single`, the quarks must have `TwoPrecisions`."""
    fine = settings.tolerance, settings.max_iterations
    rough = settings.force_tolerance or settings.tolerance, settings.max_iterations
    if settings.force_precision == "single":
        return Solvers(
            MixedSolver(quarks, *fine), SingleSolver(quarks, *rough), settings.extrapolate
        )
    action = PlainSolver(quarks, *fine)
    force = PlainSolver(quarks, *rough) if settings.force_tolerance else action
    return Solvers(action, force, settings.extrapolate)
