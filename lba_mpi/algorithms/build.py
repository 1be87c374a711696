"""The algorithm that a job asks for, on any model that offers what it needs."""

import math

from lba_mpi import job as keys
from lba_mpi.algorithms.base import Algorithm
from lba_mpi.algorithms.determinant_ratios import ExactRatio, NoisyRatio, Ratio, rejection
from lba_mpi.algorithms.filtered import FilteredBosonic
from lba_mpi.algorithms.hmc import Hmc
from lba_mpi.algorithms.integrators import Level, Term
from lba_mpi.algorithms.local_bosonic import ChebyshevBosonic, LocalBosonic
from lba_mpi.algorithms.quenched import GlobalQuenched, LocalQuenched
from lba_mpi.algorithms.solvers import MixedSolver, PlainSolver, SingleSolver, Solvers
from lba_mpi.algorithms.terms import EvenSites, Plaquettes, Pseudofermion
from lba_mpi.algorithms.winding import BosonicWinding, Winding
from lba_mpi.job.precision import has_loose_tolerance
from lba_mpi.model import (
    EvenSiteMomenta,
    Model,
    Quarks,
    WithBosons,
    WithFilter,
    WithGlobalHeatbath,
    WithWinding,
)
from lba_mpi.parallel.random import Generator


def build_algorithm(model: Model, generator: Generator) -> Algorithm:
    algorithm: Algorithm
    match settings := model.job.algorithm:
        case keys.Quenched(update="global") if isinstance(model, WithGlobalHeatbath):
            return GlobalQuenched(model, generator)
        case keys.Quenched(update="local"):
            return LocalQuenched(model, settings.reflections, generator)
        case keys.Lba() if isinstance(model, WithBosons):
            algorithm = ChebyshevBosonic(model, settings, generator)
        case keys.FilteredLba() if isinstance(model, WithFilter):
            algorithm = FilteredBosonic(model, settings, generator)
        case keys.Hmc():
            algorithm = _hmc(model, settings, generator)
        case _:
            raise NotImplementedError(settings)
    if settings.winding:
        assert isinstance(model, WithWinding)
        return _with_winding(algorithm, model, settings, generator)
    return algorithm


def _hmc(model: Model, settings: keys.Hmc, generator: Generator) -> Hmc:
    momenta, quarks = model.momenta(), model.quarks
    solvers, mass = _solvers(settings, quarks), settings.hasenbusch
    pairs = range(model.job.flavours // 2)
    outer: list[Term] = [Pseudofermion(momenta, quarks, solvers, mass) for _ in pairs]
    if isinstance(momenta, EvenSiteMomenta):
        outer += [EvenSites(momenta) for _ in pairs]
    if mass:
        outer += [Pseudofermion(momenta, quarks, solvers, heavier=mass) for _ in pairs]
    if settings.gauge_steps:
        inner = Level([Plaquettes(momenta)], settings.gauge_steps, settings.integrator)
        levels = [Level(outer, settings.steps, settings.integrator), inner]
    else:
        levels = [Level([*outer, Plaquettes(momenta)], settings.steps, settings.integrator)]
    audited = has_loose_tolerance(model.job)
    return Hmc(momenta, levels, settings.length, generator, settings.check_reversibility, audited)


def _solvers(settings: keys.Hmc, quarks: Quarks) -> Solvers:
    fine = settings.tolerance, settings.max_iterations
    rough = settings.force_tolerance or settings.tolerance, settings.max_iterations
    if settings.force_precision == "single":
        return Solvers(
            MixedSolver(quarks, *fine), SingleSolver(quarks, *rough), settings.extrapolate
        )
    action = PlainSolver(quarks, *fine)
    force = PlainSolver(quarks, *rough) if settings.force_tolerance else action
    return Solvers(action, force, settings.extrapolate)


def _with_winding(
    inner: Algorithm, model: WithWinding, settings: keys.Bosonic | keys.Hmc, generator: Generator
) -> Winding:
    # The variance of the noisy exponent goes as Σ A² over the number of factors.
    factors, limit = math.ceil(model.vortex().norm()), settings.max_iterations
    flavours, spare = model.job.flavours, model.spare_gauge()
    ratio: Ratio = rejection
    if flavours % 2 == 0:
        ratio = NoisyRatio(model.even_odd, spare, factors, limit, generator, flavours // 2)
    if determinant := model.determinant():
        ratio = ExactRatio(determinant, ratio, flavours)
    kind = BosonicWinding if isinstance(inner, LocalBosonic) else Winding
    return kind(inner, model, ratio, settings.winding_every, generator)
