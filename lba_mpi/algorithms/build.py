"""The algorithm that a job asks for, on any model that offers what it needs."""

import math
from collections.abc import Sequence

from lba_mpi import job as keys
from lba_mpi.algorithms.audits import audits_for
from lba_mpi.algorithms.base import Algorithm
from lba_mpi.algorithms.corrections import build_correction
from lba_mpi.algorithms.determinant_ratios import ExactRatio, NoisyRatio, Ratio, rejection
from lba_mpi.algorithms.filtered import FilteredBosonic
from lba_mpi.algorithms.hmc import Hmc
from lba_mpi.algorithms.integrators import Level, Term
from lba_mpi.algorithms.local_bosonic import ChebyshevBosonic
from lba_mpi.algorithms.phmc import PolynomialHmc, PolynomialTerm
from lba_mpi.algorithms.quenched import GlobalQuenched, LocalQuenched
from lba_mpi.algorithms.solvers import MixedSolver, PlainSolver, SingleSolver, Solvers
from lba_mpi.algorithms.terms import EvenSites, Plaquettes, Pseudofermion
from lba_mpi.algorithms.winding import Winding
from lba_mpi.job.precision import has_loose_tolerance
from lba_mpi.model import (
    EvenSiteMomenta,
    Model,
    Momenta,
    Quarks,
    WithBosons,
    WithFilter,
    WithGlobalHeatbath,
    WithWinding,
)
from lba_mpi.numerics.orderings import stablest
from lba_mpi.numerics.polynomial import Polynomial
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
        case keys.Phmc():
            algorithm = _phmc(model, settings, generator)
        case keys.Hmc():
            algorithm = _hmc(model, settings, generator)
        case _:
            raise NotImplementedError(settings)
    if settings.winding:
        assert isinstance(model, WithWinding)
        return _with_winding(algorithm, model, settings, generator)
    return algorithm


def _hmc(model: Model, settings: keys.Hmc, generator: Generator) -> Hmc:
    momenta, solvers = model.momenta(), _solvers(settings, model.quarks)
    light = [
        Pseudofermion(momenta, model.quarks, solvers, heavier=settings.hasenbusch)
        for _ in range(model.job.flavours // 2)
    ]
    levels = _levels(model, settings, momenta, solvers, light)
    audited = has_loose_tolerance(model.job)
    return Hmc(momenta, levels, settings.length, generator, settings.check_reversibility, audited)


def _phmc(model: Model, settings: keys.Phmc, generator: Generator) -> PolynomialHmc:
    momenta, solvers = model.momenta(), _solvers(settings, model.quarks)
    stable = {"ordering": stablest(Polynomial(settings.n, settings.epsilon))}
    correction = build_correction(model.quarks, settings.model_copy(update=stable), generator)
    term = PolynomialTerm(momenta, settings, correction, solvers.action)
    levels = _levels(model, settings, momenta, solvers, [term])
    checks = settings.check_reversibility, has_loose_tolerance(model.job)
    hmc = Hmc(momenta, levels, settings.length, generator, *checks, test="trajectory")
    return PolynomialHmc(hmc, correction, audits_for(model.job, correction))


def _levels(
    model: Model, settings: keys.Hmc, momenta: Momenta, solvers: Solvers, light: Sequence[Term]
) -> list[Level]:
    """The `light` terms have what is left of det Q² after Hasenbusch's det(Q² + μ²), if any."""
    mass = settings.hasenbusch
    heavy = [Pseudofermion(momenta, model.quarks, solvers, mass) for _ in light if mass]
    even = [EvenSites(momenta) for _ in light] if isinstance(momenta, EvenSiteMomenta) else []
    scheme = settings.integrator
    if settings.hasenbusch_steps:
        inner = Level([*heavy, *even], settings.hasenbusch_steps, scheme)
        levels = [Level(light, settings.steps, scheme), inner]
    else:
        terms = [*heavy, *even, *light] if mass else [*light, *even]
        levels = [Level(terms, settings.steps, scheme)]
    if settings.gauge_steps:
        return [*levels, Level([Plaquettes(momenta)], settings.gauge_steps, scheme)]
    return [*levels[:-1], levels[-1]._replace(terms=[*levels[-1].terms, Plaquettes(momenta)])]


def _solvers(settings: keys.Hmc, quarks: Quarks) -> Solvers:
    fine = settings.tolerance, settings.max_iterations
    rough = settings.force_tolerance or settings.tolerance, settings.max_iterations
    is_single = settings.force_precision == "single"
    action = (MixedSolver if is_single else PlainSolver)(quarks, *fine)
    for_forces = SingleSolver if is_single else PlainSolver
    probe = force = for_forces(quarks, *rough) if is_single or settings.force_tolerance else action
    if settings.integrator == "force-gradient":  # it displaces by little, so half the digits do
        probe = for_forces(quarks, math.sqrt(rough[0]), settings.max_iterations)
    return Solvers(action, force, probe, settings.extrapolate)


def _with_winding(
    inner: Algorithm, model: WithWinding, settings: keys.Corrected | keys.Hmc, generator: Generator
) -> Winding:
    # The variance of the noisy exponent goes as Σ A² over the number of factors.
    factors, limit = math.ceil(model.vortex().norm()), settings.max_iterations
    flavours, spare = model.job.flavours, model.spare_gauge()
    ratio: Ratio = rejection
    if flavours % 2 == 0:
        ratio = NoisyRatio(model.even_odd, spare, factors, limit, generator, flavours // 2)
    if determinant := model.determinant():
        ratio = ExactRatio(determinant, ratio, flavours)
    return Winding(inner, model, ratio, settings.winding_every, generator)
