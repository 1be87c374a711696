"""The critical κ, from results at several κ. Each function yields what it can find.

Results on the same fields come with their `correlation` matrix; without one they are independent.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq
from scipy.special import chdtrc

from lba_mpi.analysis.physics.plateau import LOWEST_P_VALUE
from lba_mpi.analysis.statistics.averages import Array


class Law(NamedTuple):
    """mass^p is a polynomial in κ^q."""

    mass: str
    p: float
    q: int
    degree: int = 1
    model: str | None = None
    """If it holds for only one."""


LAWS = {
    "pion_mass linear in kappa": Law("pion_mass", 1, 1, model="schwinger"),
    # In the continuum, m_π ∝ m^(2/3) for two flavours in 2D, and m^(1/2) in QCD.
    "pion_mass^(3/2) linear in 1/kappa": Law("pion_mass", 1.5, -1, model="schwinger"),
    "pion_mass^2 linear in 1/kappa": Law("pion_mass", 2, -1, model="qcd"),
    "pcac_mass linear in 1/kappa": Law("pcac_mass", 1, -1),
    "pcac_mass quadratic in 1/kappa": Law("pcac_mass", 1, -1, 2),
}
MASSES = tuple(dict.fromkeys(law.mass for law in LAWS.values()))


class Extrapolation(NamedTuple):
    law: str
    value: float
    error: float
    kappas: Array
    """Those that were fitted."""
    chi_squared: float
    dof: int
    line: Array
    """The coefficients of the powers of κ^q − κ_last^q, the highest first."""
    covariance: Array

    def band(self, kappa: Array) -> tuple[Array, Array]:
        """The law's power of the mass on the line, and its error."""
        q = LAWS[self.law].q
        basis = np.vander(kappa**q - self.kappas[-1] ** q, len(self.line))
        return basis @ self.line, np.sqrt(np.sum(basis @ self.covariance * basis, axis=1))

    def holds_for(self, flavours: int) -> bool:
        return flavours == 2 or LAWS[self.law].p == 1

    @property
    def is_bad(self) -> bool:
        return bool(self.dof and chdtrc(self.dof, self.chi_squared) < LOWEST_P_VALUE)

    def result(self) -> dict[str, Any]:
        quality = {"chi_squared": self.chi_squared, "dof": self.dof}
        return _result(self.law, self.value, self.error, self.kappas) | quality


def extrapolations(
    kappa: Array,
    mass: Array,
    error: Array,
    correlation: Array | None = None,
    name: str = MASSES[0],
    anchor: float = -np.inf,
    model: str = "schwinger",
) -> Iterator[Extrapolation]:
    """Extrapolate a mass to 0 by each of its laws; their difference shows the systematic error.

    Points beyond the lightest are left out, and so are the heaviest while p < 0.01 and more than
    one degree of freedom remains. The heaviest that is kept is never made lighter than `anchor`.
    """
    kappa, mass, covariance = _pooled(kappa, mass, error, correlation)
    end = int(mass.argmin()) + 1 if len(mass) else 0
    for law, (of, p, q, degree, only) in LAWS.items():
        if of != name or only not in (None, model) or end < 2 * degree:
            continue
        x, slope = kappa**q - kappa[end - 1] ** q, p * mass ** (p - 1)
        of_power = covariance * np.outer(slope, slope)
        for first in range(max(end - degree - 1, 1)):
            used, dof = slice(first, end), end - first - degree - 1
            basis = np.vander(x[used], degree + 1)
            line, cov, chi_squared = _fit(basis, mass[used] ** p, of_power[used, used])
            if dof == 0 or chdtrc(dof, chi_squared) >= LOWEST_P_VALUE or mass[first + 1] < anchor:
                break
        roots, derivative = np.roots(line), np.polyder(line)
        falling = [r.real for r in roots if not r.imag and q * np.polyval(derivative, r.real) < 0]
        if not falling or (root := falling[0] + kappa[end - 1] ** q) <= 0:
            continue
        gradient = np.vander(falling, degree + 1)[0] / np.polyval(derivative, falling[0])
        spread = np.sqrt(gradient @ cov @ gradient) * root ** (q - 1)
        yield Extrapolation(law, root**q, spread, kappa[used], chi_squared, dof, line, cov)


def _fit(basis: Array, y: Array, covariance: Array) -> tuple[Array, Array, float]:
    """The coefficients, their covariance, and χ².

    Only the errors weigh the points, since an estimated correlation near 1 would steer the fit.
    χ² and the result's covariance take the correlation in full. If χ² exceeds its degrees of
    freedom, independent scatter is added until it does not; that scales up independent errors.
    """
    sigma = np.sqrt(covariance.diagonal())
    basis, y, correlation = basis / sigma[:, None], y / sigma, covariance / np.outer(sigma, sigma)
    solve, rest = np.linalg.pinv(basis), null_space(basis.T)
    variances, modes = np.linalg.eigh(rest.T @ correlation @ rest)
    misfits, variances = (y @ rest @ modes) ** 2, np.maximum(variances, 1e-12)
    chi_squared, dof, scatter = float(np.sum(misfits / variances)), len(misfits), 0.0
    if chi_squared > dof:
        scatter = brentq(lambda s: np.sum(misfits / (variances + s)) - dof, 0, 2 * misfits.sum())
    return solve @ y, solve @ (correlation + scatter * np.eye(len(y))) @ solve.T, chi_squared


def kappa_c_from_peak(
    kappa: Array, iterations: Array, error: Array, correlation: Array | None = None
) -> Iterator[dict[str, Any]]:
    """The vertex of the parabola through the highest point and its neighbours.

    The peak need not be a parabola, so the error includes the grid's resolution, spacing/√12.
    """
    kappa, iterations, covariance = _pooled(kappa, iterations, error, correlation)
    top = int(iterations.argmax()) if len(kappa) else 0
    if not 0 < top < len(kappa) - 1:
        return
    used = slice(top - 1, top + 2)
    solve = np.linalg.inv(np.vander(kappa[used] - kappa[top]))
    a, b, _ = solve @ iterations[used]
    gradient = np.array([b / (2 * a**2), -1 / (2 * a), 0]) @ solve
    total = np.sqrt(gradient @ covariance[used, used] @ gradient + np.ptp(kappa[used]) ** 2 / 48)
    yield _result("peak of solver_iterations", kappa[top] - b / (2 * a), total, kappa[used])


def _pooled(
    kappa: Array, value: Array, error: Array, correlation: Array | None
) -> tuple[Array, Array, Array]:
    """κ in order, the values with runs at the same κ averaged, and their covariance."""
    distinct = np.unique(kappa)
    shares = (distinct[:, None] == kappa) / error**2
    shares /= shares.sum(axis=1, keepdims=True)
    spread = shares * error
    return (
        distinct,
        shares @ value,
        (spread if correlation is None else spread @ correlation) @ spread.T,
    )


def _result(method: str, value: float, error: float, kappas: Array) -> dict[str, Any]:
    return {"method": method, "value": value, "error": error, "kappas": kappas.tolist()}
