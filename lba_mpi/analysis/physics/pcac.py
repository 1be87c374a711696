"""The quark mass from the partially conserved axial current (PCAC).

    m(t) = (axial(t + 1) − axial(t − 1)) / (4 pion(t))

It is positive below κ_c. From t = 2 on it is free of contact terms, and depends on t only through
lattice artefacts of the excited states. So m(t) = m is fitted from every start, and so is
m + c cosh Δ(T/2 − t) for each of `GAPS`. The fits are averaged as in `plateau`.
"""

from collections.abc import Iterator

import numpy as np

from lba_mpi.analysis.physics import plateau
from lba_mpi.analysis.physics.fits import Fit, allowance, p_value, state
from lba_mpi.analysis.physics.mesons import Meson
from lba_mpi.analysis.physics.plateau import Verdict
from lba_mpi.analysis.statistics.averages import Array, Average
from lba_mpi.analysis.statistics.covariance import Covariance, covariance
from lba_mpi.analysis.statistics.ensemble import Ensemble
from lba_mpi.errors import InputError

FIRST = 2
GAPS = (0.3, 0.6, 1.2)


class _LinearFit(Fit):
    """Its lightest state is the constant."""

    @property
    def excess(self) -> float:
        return abs(float(self.curve(np.array(self.last))) - self.mass)


def quark_mass(ensemble: Ensemble) -> Meson | None:
    """Its `correlator` is m(t)."""
    axial, pion = ensemble.expectation("axial"), ensemble.expectation("pcac.pion")
    if axial is None or pion is None:
        return None
    size, chosen = len(pion.value), ensemble.options.fit_ranges.get("pcac")
    if chosen and (chosen[0] < FIRST or chosen[1] >= size):
        raise InputError(f"the fit range of pcac must lie between {FIRST} and T/2 = {size - 1}")
    difference = (np.eye(size, k=1) - np.eye(size, k=-1)) / 4
    difference[[0, -1]] *= 2  # `axial` is odd about both ends
    slope = difference @ axial.fluctuations
    masses = Average(
        mass := difference @ axial.value / pion.value,
        (slope - mass[:, None] * pion.fluctuations) / pion.value[:, None],
        pion.sampling,
    )
    return Meson(masses, _verdict(masses, chosen))


def _verdict(masses: Average, chosen: tuple[int, int] | None) -> Verdict:
    if chosen is None and len(masses.value) < FIRST + 3:
        return Verdict(plateau.TOO_SHORT, False)
    cov = covariance(masses) if np.isfinite(masses.fluctuations).all() else None
    needed = 2 * (chosen[1] - chosen[0] + 1) if chosen else 3 * plateau.SAMPLES_PER_POINT
    if cov is None or cov.samples < needed:
        return Verdict(plateau.TOO_FEW, False)
    if chosen:
        return Verdict(plateau.CHOSEN, False, _fit(masses.value, cov, *chosen, (0.0,)))
    fits = list(_candidates(masses.value, cov))
    if max(fit.p_value for fit in fits) < plateau.LOWEST_P_VALUE:
        return Verdict(plateau.NO_PLATEAU, False)
    return plateau.average_of(fits, cov, False)


def _candidates(values: Array, cov: Covariance) -> Iterator[Fit]:
    half, longest = len(values) - 1, int(cov.samples / plateau.SAMPLES_PER_POINT)
    count = min(half - 1 - FIRST, plateau.MOST_STARTS)
    for first in np.linspace(FIRST, half - 2, count).round().astype(int).tolist():
        last = min(half, first + longest - 1)
        yield _fit(values, cov, first, last, (0.0,))
        if last - first > 2:
            yield from (_fit(values, cov, first, last, (0.0, gap)) for gap in GAPS)


def _fit(values: Array, cov: Covariance, first: int, last: int, gaps: tuple[float, ...]) -> Fit:
    t, gradient = np.arange(first, last + 1), np.zeros(len(values))
    whiten = np.linalg.inv(np.linalg.cholesky(cov.matrix[np.ix_(t, t)]))
    basis = np.transpose([state(gap, t, first, len(values) - 1) for gap in gaps])
    solve = np.linalg.pinv(whiten @ basis) @ whiten
    sizes, dof = solve @ values[t], len(t) - len(gaps)
    chi_squared = float(np.sum((whiten @ (values[t] - basis @ sizes)) ** 2))
    gradient[t] = solve[0] * allowance(cov.samples, dof)
    states, p = tuple(zip(gaps, sizes, strict=True)), p_value(chi_squared, dof, cov.samples)
    return _LinearFit(first, last, float(sizes[0]), gradient, 0.0, states, chi_squared, dof, p)
