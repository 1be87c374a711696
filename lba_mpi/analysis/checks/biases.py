"""Settings that shift results without widening their errors: each is bounded, or was measured.

A finding is a warning's text: its kind, a colon, the cause and the remedy.
"""

import math
from collections.abc import Iterator

import numpy as np

from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.averages import Array
from lba_mpi.analysis.statistics.ensemble import Ensemble
from lba_mpi.analysis.statistics.estimates import with_error
from lba_mpi.analysis.statistics.stored_fields import inherited_approximation
from lba_mpi.job import Chebyshev, FilteredLba, Hmc, Phmc
from lba_mpi.job.precision import has_loose_tolerance, largest_residue

TYPICAL_INVERSE = 30
"""1/λ as a residual sees it, for runs that did not measure their solver's error."""
TAIL_SIGMAS = 3.5
LEAST_SCATTER = 0.07
"""Of the highest eigenvalue, times √sites, as seen at 4×4. A chain that the bosons hold below their
limit shows much less, which must not make it look safe."""
WILD_DELTA_H = 1000
LARGEST_MISS = 1e-2
"""Of a link, after a trajectory there and back."""
NEGLIGIBLE = 1e-5
"""A relative bias that does not count, however small the statistical error."""


def inexactness(ensemble: Ensemble) -> Iterator[str]:
    """Why the chain does not sample the exact distribution; nothing if it does."""
    algorithm = ensemble.settings.algorithm
    if reason := inherited_approximation(ensemble.runs[0]):
        yield _approximate(reason)
    if isinstance(algorithm, Hmc) and algorithm.extrapolate and algorithm.solves_for_forces:
        yield _approximate("HMC with `extrapolate` is reversible only to the solver's tolerance")
    if isinstance(algorithm, Chebyshev) and algorithm.scheme.approximate:
        yield _approximate(algorithm.scheme.approximate)
    yield from _loose_tolerance(ensemble)
    if isinstance(algorithm, Chebyshev):
        yield from (text for spoilt, text in _spectrum_above_one(ensemble, algorithm) if spoilt)
    if (misses := ensemble.pooled("reversibility")).size and misses.mean() > LARGEST_MISS:
        cure = "a better ordering" if isinstance(algorithm, Phmc) else "a tighter force_tolerance"
        yield (
            f"not reversible: links miss their start by {misses.mean():.1g} on the way back; "
            f"use more steps, {cure}, or forces in double precision"
        )


def doubts(point: Point) -> Iterator[str]:
    """What may be wrong although the algorithm is exact."""
    algorithm = point.ensemble.settings.algorithm
    if isinstance(algorithm, Chebyshev):
        yield from (x for spoilt, x in _spectrum_above_one(point.ensemble, algorithm) if not spoilt)
    yield from _integrator(point)
    yield from _loose_measurements(point)


def _approximate(reason: str) -> str:
    return f"approximate algorithm: {reason}; the errors do not include that bias"


def _loose_tolerance(ensemble: Ensemble) -> Iterator[str]:
    """An error e in the exponent shifts an average by up to e times one field's scatter."""
    job = ensemble.settings
    if not has_loose_tolerance(job):
        return
    measured = ensemble.pooled("solver_error")
    error = np.minimum(measured, 1).mean() if measured.size else None
    if error is None:
        error = TYPICAL_INVERSE * largest_residue(job)
        is_method_two = ensemble.job["algorithm"].get("correction", "").startswith("accept2")
        if is_method_two or isinstance(job.algorithm, FilteredLba):
            error = math.sqrt(error)  # theirs is linear in the residual
    if error > min(1e-2, 0.1 / math.sqrt(ensemble.updates or job.updates or 1)):
        yield (
            f"loose tolerance: at algorithm.tolerance = {ensemble.job['algorithm']['tolerance']:g} "
            f"the exponent of the test or weight is off by about {error:.1g}; the errors do not "
            "include that bias, so run again with a tighter tolerance"
        )


def _spectrum_above_one(ensemble: Ensemble, algorithm: Chebyshev) -> Iterator[tuple[bool, str]]:
    """Whether that spoils the sampling, and the finding.

    Up to 1 + ε, |R| < 1, which costs acceptance and no more; but one scheme assumes Q² ≤ 1, and
    more flavours have no such margin. The bosons keep a chain from fields beyond that limit, so a
    tail that presses against it counts.
    """
    tops = ensemble.pooled("spectrum_top")
    if (ends := ensemble.pooled("spectrum")).size:
        tops = np.append(tops, ends[:, 1])
    if tops.size == 0:
        return
    is_strict = algorithm.correction == "accept2-adapted" or ensemble.settings.flavours > 2
    limit = 1.0 if is_strict else 1 + algorithm.epsilon
    # Without a clover term, Q² ≤ 1/c_M² on every field.
    bound = math.inf if ensemble.settings.c_sw else ensemble.settings.c_M**-2
    scatter = max(tops.std(), LEAST_SCATTER / math.sqrt(ensemble.settings.lattice.sites))
    tail = min(tops.mean() + TAIL_SIGMAS * scatter, bound)
    spoilt = bool((reach := max(tops.max(), tail)) > limit)
    if spoilt or tops.max() > 1:
        harm = "are left out or weighed wrongly" if spoilt else "slow the chain"
        advice = math.ceil(100 * ensemble.settings.c_M * math.sqrt(reach / 0.95)) / 100
        advice = advice if ensemble.settings.c_sw else min(advice, 1.02)
        text = (
            f"spectrum above 1: lambda_max is {with_error(tops.mean(), tops.std())} from field to "
            f"field and reaches {reach:.3f}. The polynomial fails above 1, so such fields {harm}; "
            f"raise c_M to {advice:g} or more"
        )
        yield spoilt, text


def _integrator(point: Point) -> Iterator[str]:
    changes = point.ensemble.pooled("delta_h")
    if wild := int((changes > WILD_DELTA_H).sum()):
        yield (
            f"unstable integrator: delta_h exceeds {WILD_DELTA_H} in {wild} of {len(changes)} "
            f"trajectories (up to {changes.max():.1g}). The chain may stick near small "
            "eigenvalues, or miss them; use more steps, or a `hasenbusch` mass"
        )
    is_one = getattr(point.ensemble.settings.algorithm, "follows_hamiltonian", True)
    result = point.estimates.get("exp_minus_delta_h") if is_one else None
    if result and result.tau_int and result.error and abs(result.value - 1) > 4 * result.error:
        yield (
            f"exp(-delta_h) is not 1: it is {with_error(result.value, result.error)}; "
            "use more steps or a tighter solver tolerance"
        )


def _loose_measurements(point: Point) -> Iterator[str]:
    for measurement, options in point.ensemble.job["measure"].items():
        spoilt = [
            name
            for name, bias in _biases(point, measurement, options.get("tolerance", 0.0))
            if (result := point.estimates.get(name))
            and bias > max(result.error or 0.0, NEGLIGIBLE * abs(result.value))
        ]
        if spoilt:
            later = f" and {len(spoilt) - 1} more" if len(spoilt) > 1 else ""
            yield (
                f"loose measurement: measure.{measurement}.tolerance = {options['tolerance']:g} "
                f"may shift {spoilt[0]}{later} by more than the error, and any mass fitted there; "
                "measure again with a tighter tolerance"
            )


def _biases(point: Point, measurement: str, tolerance: float) -> Iterator[tuple[str, float]]:
    """How far a solver that stops at this tolerance may shift each result of a measurement.

    For the propagators' results, the factors are twice what is seen from 8 × 20 to 16 × 40.
    """
    values = {name: abs(result.value) for name, result in point.estimates.items()}
    is_fixed = point.ensemble.job["boundary"] == "sf"
    if measurement in ("pion", "rho", "mesons") or (measurement == "pcac" and is_fixed):
        channel = "f_P" if is_fixed else "pion_g5" if measurement == "mesons" else measurement
        points = {name: c for name, c in values.items() if name.startswith(f"{channel}.")}
        yield from zip(
            points, _correlator_bias(np.array([*points.values()]), tolerance), strict=True
        )
    elif measurement == "pcac" and point.pcac and (pion := point.ensemble.expectation("pcac.pion")):
        bias = _correlator_bias(abs(pion.value), tolerance)
        around = np.convolve(np.pad(bias, 1, "reflect"), [1, 0, 1], "valid") / 4
        of_mass = (around + bias * abs(point.pcac.correlator.value)) / abs(pion.value)
        yield from ((f"pcac_effective_mass.{t}", b) for t, b in enumerate(of_mass))
        yield from ((f"axial.{t}", bias[t]) for t in range(1, len(bias) - 1))
        if {"pion", "mesons"}.isdisjoint(point.ensemble.job["measure"]):
            yield from ((f"pion.{t}", b) for t, b in enumerate(bias))
    elif measurement in ("condensate", "densities"):
        name = "condensate" if measurement == "condensate" else "density_scalar"
        yield name, tolerance * values.get(name, 0.0) / 10
    elif measurement == "spectrum":
        for name in ("lambda_min", "lambda_max"):
            yield name, tolerance * values.get(name, 0.0) / 3


def _correlator_bias(pion: Array, tolerance: float) -> Array:
    """The propagator's error is spread over all slices, however small it is itself there."""
    miss = tolerance * math.sqrt(pion.sum() / max(len(pion), 1)) / 3
    return miss * (2 * np.sqrt(pion) + miss)
