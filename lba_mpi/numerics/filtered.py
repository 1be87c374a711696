"""The filtered polynomial, in plain NumPy. With K = H_oe H_eo,

    A = (1 − K) P(K) exp F ≈ 1,    F = a₁K + a₂K²,    P = Σ p_j Kʲ

‖K‖ never exceeds a *radius* that the model knows. By von Neumann's inequality, the norm of a
function of K is then at most its largest value on the disc of that radius.
"""

import math
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from lba_mpi.errors import SimulationError

Reals = NDArray[np.float64]

MOST_TERMS = 400
LARGEST_TERM = 1e6
"""Of A's series. Beyond this, rounding would reach the test."""

RIM = np.exp(1j * np.linspace(0, np.pi, 4096))
"""Half of the unit circle, which is enough for real coefficients."""
RIM_MARGIN = 1.01
"""Covers what lies between its points, if no pole comes nearer than 1%."""


def centre_for(radius: float) -> float:
    """Near the middle of K's spectrum. A series in K − centre is a fifth shorter than one in K."""
    return min(radius, 1.0) / 5


@dataclass(frozen=True)
class Filtered:
    filter: tuple[float, ...]  # a₁, a₂
    coefficients: tuple[float, ...]  # p₀ … p_n
    radius: float

    @classmethod
    def unfitted(cls, n: int, radius: float) -> "Filtered":
        """A geometric series, whose roots no eigenvalue can pass."""
        return cls((0.0, 0.0), tuple(max(radius, 1.0) ** -j for j in range(n + 1)), radius)

    @cached_property
    def roots(self) -> NDArray[np.complex128]:
        return np.roots(self.coefficients[::-1]).astype(complex)

    @cached_property
    def terms(self) -> Reals:
        """A's Taylor series about the centre, as far as it matters anywhere on the disc.

        It is made from the roots as the bosons have them. P exp F loses many digits to
        cancellation, so it is multiplied out with sixty.
        """
        with localcontext(prec=60) as context:
            context.clear_traps()  # an overflow is caught below
            c, a1, a2 = map(Decimal, (centre_for(self.radius), *self.filter))
            start = Decimal(self.coefficients[-1]) * (a1 * c + a2 * c * c).exp()
            series = _exponential(start, a1 + 2 * a2 * c, a2, MOST_TERMS)
            factors: list[tuple[Decimal | int, ...]] = [(1 - c, -1)]
            for z in self.roots[self.roots.imag >= 0]:
                x, y = c - Decimal(z.real), Decimal(z.imag)
                factors.append((x * x + y * y, 2 * x, 1) if y else (x, 1))
            for factor in factors:
                series = np.convolve(series, np.array(factor))[:MOST_TERMS]
            reach = (Decimal(self.radius) + c) or Decimal(1)
            sizes = np.array([abs(term) * reach**j for j, term in enumerate(series)], float)
        terms = series.astype(float)
        count = 1 + np.flatnonzero(~(sizes < 1e-18)).max(initial=0)
        if count > MOST_TERMS - 10 or not (abs(terms) < LARGEST_TERM).all():
            raise SimulationError(
                f"the filter {list(self.filter)} is unstable: (1 - K) P(K) exp F is far from 1, "
                "and its series cannot be summed"
            )
        return terms[:count]

    @cached_property
    def tails(self) -> Reals:
        """For each j, a bound on ‖Σ_{i>j} terms[i] (K − centre)^(i−j)‖."""
        w = self.radius * RIM - centre_for(self.radius)
        tail, bounds = 0 * w, [0.0]
        for term in self.terms[:0:-1]:
            tail = w * (term + tail)
            bounds.append(RIM_MARGIN * abs(tail).max())
        return np.array(bounds[::-1])

    @cached_property
    def spread(self) -> float:
        """A bound on ‖A⁻¹ − 1‖ on every field. It is infinite if A has a zero on the disc."""
        if self.radius >= 1 or abs(self.roots).min() < RIM_MARGIN * self.radius:
            return math.inf
        a = Polynomial(self.terms)(self.radius * RIM - centre_for(self.radius))
        return float(RIM_MARGIN * abs(1 / a - 1).max())


def powers_for(n: int) -> int:
    """How many powers of K − centre a fit of degree n needs to see."""
    return 24 + 3 * n


def fit(gram: Reals, n: int, radius: float, with_a2: bool) -> tuple[Filtered, float]:
    """The polynomial with the least |(A − 1)χ|², and that misfit.

    gram[i, j] is the mean of Re v_i†v_j for v_j = (K − centre)ʲχ. For a given filter this is a
    linear problem; only the filter is searched for.
    """
    from scipy.optimize import least_squares  # slow to import

    count, centre = len(gram), centre_for(radius)
    if not np.isfinite(gram).all():
        raise SimulationError("the fit of the polynomial failed: the powers of K are not finite")
    # A little weight on a circle settles what heavy quarks, with their small spectrum, leave open.
    gram = gram + np.diag(1e-10 * gram[0, 0] * 0.5 ** np.arange(count))
    scales = np.sqrt(np.diag(gram))
    values, vectors = np.linalg.eigh(gram / np.outer(scales, scales))
    root = (vectors * np.sqrt(values.clip(1e-14))).T * scales

    def best(a: Reals) -> tuple[Reals, Reals]:
        """The residuals, and P in powers of K − centre."""
        a1, a2 = a if with_a2 else (a[0], 0.0)
        start = np.exp(a1 * centre + a2 * centre**2)
        series = np.convolve(_exponential(start, a1 + 2 * a2 * centre, a2, count), [1 - centre, -1])
        columns = root @ np.array([np.pad(series, (j, 0))[:count] for j in range(n + 1)]).T
        norms = np.linalg.norm(columns, axis=0)
        p = np.linalg.lstsq(columns / norms, root[:, 0], rcond=1e-14)[0] / norms
        return columns @ p - root[:, 0], p

    guess = np.array([1 + 0.6 * n, 0.7 + 0.05 * n][: 1 + with_a2]) / max(radius, 1.0)
    limits = np.array([10.0 + 2 * n, 10.0][: len(guess)])
    with np.errstate(all="ignore"):
        try:
            search = {"bounds": (-limits, limits), "diff_step": 1e-4, "gtol": None, "max_nfev": 40}
            a = least_squares(lambda a: best(a)[0], guess, ftol=1e-4, **search).x
            residuals, p = best(a)
        except (ValueError, np.linalg.LinAlgError) as error:
            raise SimulationError(f"the fit of the polynomial failed: {error}") from None
    p = np.asarray(Polynomial(p)(Polynomial([-centre, 1])).coef, float)
    if len(p) <= n or not (np.isfinite(p).all() and p[0]):
        raise SimulationError("the fit of the polynomial failed: it is degenerate; lower n")
    found = Filtered((*a.tolist(), 0.0)[:2], tuple(p.tolist()), radius)
    return found, float(residuals @ residuals)


def _exponential(start: Any, b1: Any, b2: Any, count: int) -> NDArray[Any]:
    """The Taylor series of start × exp(b₁w + b₂w²), in floats or in decimals."""
    terms = [start, start * b1]
    for j in range(2, count):
        terms.append((b1 * terms[-1] + 2 * b2 * terms[-2]) / j)
    return np.array(terms)
