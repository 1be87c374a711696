"""The critical κ, from independent runs at several κ. Each function yields what it can find."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from lba_mpi.analysis.averages import Array
from lba_mpi.analysis.plateau import LOWEST_P_VALUE

LAWS = {"pion_mass linear in kappa": (1.0, 1), "pion_mass^(3/2) linear in 1/kappa": (1.5, -1)}
"""The powers of m_π and of κ that lie on a line. The second is the continuum's m_π ∝ m^(2/3)."""


class Extrapolation(NamedTuple):
    law: str
    value: float
    error: float
    kappas: Array
    """Those that were fitted."""
    chi_squared: float
    dof: int
    line: Array
    """Slope and intercept."""
    covariance: Array

    def band(self, kappa: Array) -> tuple[Array, Array]:
        """The law's power of m_π on the line, and its error."""
        basis = np.vander(kappa ** LAWS[self.law][1], 2)
        return basis @ self.line, np.sqrt(np.sum(basis @ self.covariance * basis, axis=1))


def kappa_c_from_masses(kappa: Array, mass: Array, error: Array) -> Iterator[dict[str, Any]]:
    for fit in extrapolations(kappa, mass, error):
        quality = {"chi_squared": fit.chi_squared, "dof": fit.dof}
        yield _result(fit.law, fit.value, fit.error, fit.kappas) | quality


def extrapolations(kappa: Array, mass: Array, error: Array) -> Iterator[Extrapolation]:
    """Extrapolate to m_π = 0 by each law; their difference shows the systematic error.

    Points beyond the lightest pion are left out, and so are the heaviest while p < 0.01 and more
    than three remain. If χ² exceeds its degrees of freedom, the error is scaled up to match.
    """
    kappa, mass, error = _pooled(kappa, mass, error)
    end = int(mass.argmin()) + 1 if len(mass) else 0
    if end < 2:
        return
    for law, (p, q) in LAWS.items():
        for first in range(max(end - 2, 1)):
            used, dof = slice(first, end), end - first - 2
            x, y, sigma = kappa[used] ** q, mass[used] ** p, (p * mass ** (p - 1) * error)[used]
            line, cov = np.polyfit(x, y, 1, w=1 / sigma, cov="unscaled")
            chi_squared = float(np.sum(((np.polyval(line, x) - y) / sigma) ** 2))
            if dof == 0 or chdtrc(dof, chi_squared) >= LOWEST_P_VALUE:
                break
        root = -line[1] / line[0]
        if q * line[0] >= 0 or root <= 0:
            continue
        gradient = np.array([root, 1]) / line[0] * root ** (q - 1)
        cov *= max(1, chi_squared / dof) if dof else 1
        spread = np.sqrt(gradient @ cov @ gradient)
        yield Extrapolation(law, root**q, spread, kappa[used], chi_squared, dof, line, cov)


def kappa_c_from_peak(kappa: Array, iterations: Array, error: Array) -> Iterator[dict[str, Any]]:
    """The vertex of the parabola through the highest point and its neighbours.

    The peak need not be a parabola, so the error includes the grid's resolution, spacing/√12.
    """
    kappa, iterations, error = _pooled(kappa, iterations, error)
    top = int(iterations.argmax()) if len(kappa) else 0
    if not 0 < top < len(kappa) - 1:
        return
    used = slice(top - 1, top + 2)
    solve = np.linalg.inv(np.vander(kappa[used] - kappa[top]))
    a, b, _ = solve @ iterations[used]
    gradient = np.array([b / (2 * a**2), -1 / (2 * a), 0]) @ solve
    resolution = np.ptp(kappa[used]) / 2 / np.sqrt(12)
    total = np.hypot(np.linalg.norm(gradient * error[used]), resolution)
    yield _result("peak of solver_iterations", kappa[top] - b / (2 * a), total, kappa[used])


def _pooled(kappa: Array, value: Array, error: Array) -> tuple[Array, Array, Array]:
    """In order of κ, with runs at the same κ averaged."""
    distinct, index = np.unique(kappa, return_inverse=True)
    weight = np.bincount(index, error**-2.0)
    return distinct, np.bincount(index, value * error**-2.0) / weight, 1 / np.sqrt(weight)


def _result(method: str, value: float, error: float, kappas: Array) -> dict[str, Any]:
    return {"method": method, "value": value, "error": error, "kappas": kappas.tolist()}
