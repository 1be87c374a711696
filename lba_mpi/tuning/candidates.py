"""The settings to choose from, and how their acceptance, τ_int and cost are expected to scale.

Each of the three is a power law in the features of a candidate. The exponents here are priors,
which keep a fit to a few noisy pilots sensible; the pilots then move them.
"""

import math
from typing import NamedTuple

import numpy as np

from lba_mpi.numerics.filtered import Filtered
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.tuning.request import Settings
from lba_mpi.tuning.spectrum import Reals, Spectrum

REFLECTIONS = (0, 1, 2, 3, 4, 6, 8, 12, 16)
ROUGHNESS = (0.02, 20.0)
"""Outside this range of Tr R², nearly every update is accepted, or nearly none."""
ROUGHEST_PHMC = 2.0
"""A trajectory moves further than the sweeps do, and so changes det(1 − R) more."""
MOST_MISFIT = 3.0


class Term(NamedTuple):
    feature: Reals  # of each candidate
    exponent: float
    width: float  # of the exponent's prior


class Candidates(NamedTuple):
    settings: list[Settings]
    first: int  # the one to begin with
    variance: list[Term]  # ln σ², where the acceptance is erfc(σ/√8)
    tau: list[Term]  # ln(τ_int + ½), apart from the acceptance
    cost: list[Term]  # the logarithm of an update's cost
    for_pilots: list[Settings] | None = None  # what they need besides, having no thermalisation


def _polynomials(spectrum: Spectrum, roughest: float) -> list[tuple[int, float, float]]:
    """n, ε and Tr R² of those that are worth a try."""
    degrees = {2 * round(1.12**k) for k in range(60)} | set(range(2, 33, 2))
    epsilons = [float(f"{e:.2g}") for e in 0.6 / 1.2 ** np.arange(100) if e > spectrum.lowest / 2]
    polynomials = [
        (n, epsilon, max(spectrum.roughness(n, epsilon), 1e-9))
        for n in sorted(degrees)
        if n <= spectrum.degree
        for epsilon in epsilons or [0.6]
    ]
    least = min(roughness for *_, roughness in polynomials)
    useful = [p for p in polynomials if ROUGHNESS[0] <= p[2] <= max(roughest, 2 * least)]
    return useful or polynomials


def lba_candidates(spectrum: Spectrum, unit: str, lanes: int) -> Candidates:
    """The sweeps work on so many `lanes` of fields at once."""
    rows = [(*p, r) for p in _polynomials(spectrum, ROUGHNESS[1]) for r in REFLECTIONS]
    keys = {"c_M": spectrum.c_M}
    settings: list[Settings] = [
        keys | {"algorithm.n": n, "algorithm.epsilon": epsilon, "algorithm.reflections": r}
        for n, epsilon, _, r in rows
    ]
    n, epsilon, roughness = np.log([row[:3] for row in rows]).T
    pairs = np.log([(row[3] + 1) / 2.5 for row in rows])  # of sweeps; centred for its square
    if unit == "seconds" and lanes > 1:
        padded = np.log([row[0] + -row[0] % lanes for row in rows])
        cost = [Term(padded, 0.45, 0.15), Term(n, 0.15, 0.1), Term(pairs, 0.6, 0.12)]
    else:
        cost = [Term(n, 0.95, 0.1), Term(pairs, 0.7, 0.2)]
    return Candidates(
        settings,
        int(np.argmin(np.abs(roughness) + n + np.abs(pairs))),
        [Term(roughness, 1.0, 0.25), Term(pairs, 0.5, 0.3), Term(n, -0.3, 0.3)],
        [
            Term(n, 0.8, 0.25),
            Term(epsilon, -0.25, 0.15),
            Term(pairs, -0.9, 0.2),
            Term(pairs**2, 0.2, 0.1),
        ],
        [*cost, Term(pairs**2, 0.1, 0.04), Term(roughness, 0.04, 0.05)],
    )


def filtered_candidates(fits: list[tuple[Filtered, float]]) -> Candidates:
    """The misfit plays the part of Tr R². The acceptance step is a large share of the cost."""
    useful = [found for found in fits if found[1] <= MOST_MISFIT] or fits[-1:]
    rows = [(*found, reflections) for found in useful for reflections in REFLECTIONS]
    settings: list[Settings] = [
        {"algorithm.n": len(p.roots), "algorithm.reflections": r} for p, _, r in rows
    ]
    n, misfit, pairs = np.log([(len(p.roots), max(x, 1e-9), (r + 1) / 2.5) for p, x, r in rows]).T
    return Candidates(
        settings,
        int(np.argmin(np.abs(misfit - math.log(0.15)) + np.abs(pairs))),
        [Term(misfit, 1.0, 0.25), Term(pairs, 0.3, 0.3)],
        [Term(n, 0.4, 0.25), Term(pairs, -0.7, 0.2), Term(pairs**2, 0.2, 0.1)],
        [Term(n, 0.5, 0.2), Term(pairs, 0.5, 0.15), Term(pairs**2, 0.1, 0.04)],
        [
            {"algorithm.filter": [*p.filter], "algorithm.coefficients": [*p.coefficients]}
            for p, *_ in rows
        ],
    )


def phmc_candidates(spectrum: Spectrum, guess: int) -> Candidates:
    """Both tests reject. The trajectory's also feels how far P swings within its interval."""
    counts = sorted({math.ceil(guess * 1.15**k) for k in range(-3, 6)})
    rows = [(*p, count) for p in _polynomials(spectrum, ROUGHEST_PHMC) if p[0] for count in counts]
    settings: list[Settings] = [
        {"c_M": spectrum.c_M, "algorithm.n": n, "algorithm.epsilon": e, "algorithm.steps": count}
        for n, e, _, count in rows
    ]
    n, _, roughness, steps = np.log(rows).T
    swing = np.log([max(Polynomial(*row[:2]).delta, 1e-4) for row in rows])
    return Candidates(
        settings,
        int(np.argmin(np.abs(roughness - math.log(0.2)) + n + np.abs(steps - math.log(guess)))),
        [Term(roughness, 0.5, 0.3), Term(steps, -2.0, 1.0), Term(swing, 0.3, 0.3)],
        [Term(steps, 0.0, 0.1)],
        [Term(n, 0.8, 0.2), Term(steps, 0.7, 0.15)],
    )


def hmc_candidates(guess: int) -> Candidates:
    """Both integrators are of second order, so ΔH² falls with the fourth power of the steps."""
    counts = sorted({math.ceil(guess * 1.05**k) for k in range(-30, 31)})
    steps = np.log(counts)
    return Candidates(
        [{"algorithm.steps": count} for count in counts],
        counts.index(guess),
        [Term(steps, -4.0, 0.7)],
        [Term(steps, 0.0, 0.1)],
        [Term(steps, 0.85, 0.15)],
    )
