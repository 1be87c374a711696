"""Orders in which to multiply the factors (s − z_k), and how well they tame rounding errors.

An ordering takes a polynomial's roots as they lie round their ellipse, all or the first half. It
returns their labels 0, 1, … in the order of use. The schemes are those compared in Elser's thesis.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import InputError
from lba_mpi.numerics.polynomial import Polynomial

Roots = NDArray[np.complex128]

MOST_DIGITS_LOST = 10


def naive(roots: Roots, polynomial: Polynomial) -> list[int]:
    return list(range(len(roots)))


def zurich(roots: Roots, polynomial: Polynomial) -> list[int]:
    """From left to right, each root followed by its conjugate."""
    return [int(k) for k in np.argsort(roots.real.round(12), kind="stable")]


def pairing(roots: Roots, polynomial: Polynomial) -> list[int]:
    """In each half of the ellipse: two roots from the ends, then two from the middle, and so on."""
    half = int(np.sum(roots.imag < 0))
    order = []
    for k in range(half // 4):
        order += [k, half - 1 - k, (half + 1) // 2 + k, half // 2 - 1 - k]
    order += sorted(set(range(half)) - set(order), key=lambda k: (2 * k == half - 1, k))
    return order + [half + k for k in order if half + k < len(roots)]


def subpolynomial(roots: Roots, polynomial: Polynomial) -> list[int]:
    """Every m-th root, then those one further on, and so on; m is the divisor nearest to √n."""
    n = len(roots)
    m = min((d for d in range(1, n + 1) if n % d == 0), key=lambda d: abs(d - n**0.5), default=1)
    return sorted(range(n), key=lambda k: k % m)


def bitreversal(roots: Roots, polynomial: Polynomial) -> list[int]:
    """Sort the labels by their binary digits read backwards."""
    digits = (len(roots) - 1).bit_length()
    return sorted(range(len(roots)), key=lambda k: f"{k:0{digits}b}"[::-1])


def bitreversal_inverse(roots: Roots, polynomial: Polynomial) -> list[int]:
    """The inverse of that permutation, which differs unless n is a power of two."""
    return [int(k) for k in np.argsort(bitreversal(roots, polynomial))]


def montvay(roots: Roots, polynomial: Polynomial) -> list[int]:
    """Always the root that keeps s ∏(s − z) flattest on 100 points of [ε, 1]; for half, √s."""
    s = np.linspace(polynomial.epsilon, 1, 100)
    factors = np.log(np.abs(s - roots[:, None]))
    product = np.log(s) * (1 if len(roots) == polynomial.n else 0.5)
    order, left = [], list(range(len(roots)))
    while left:
        spread = np.ptp(product + factors[left], axis=1)
        # A root and its conjugate tie; rounding must not decide between them.
        order.append(left.pop(int(np.argmax(spread < spread.min() + 1e-9))))
        product += factors[order[-1]]
    return order


ORDERINGS: dict[str, Callable[[Roots, Polynomial], list[int]]] = {
    "naive": naive,
    "zurich": zurich,
    "pairing": pairing,
    "subpolynomial": subpolynomial,
    "bitreversal": bitreversal,
    "bitreversal-inverse": bitreversal_inverse,
    "montvay": montvay,
}


def ordered_roots(polynomial: Polynomial, ordering: str) -> Roots:
    return polynomial.roots[ORDERINGS[ordering](polynomial.roots, polynomial)]


def ordered_half(polynomial: Polynomial, ordering: str) -> Roots:
    """One root of each conjugate pair, ordered among themselves."""
    half = polynomial.roots[: polynomial.n // 2]
    return half[ORDERINGS[ordering](half, polynomial)]


def half_of_the_roots(polynomial: Polynomial, ordering: str) -> Roots:
    """The same, but refused if that order is unstable."""
    ordered = ordered_half(polynomial, ordering)
    if (lost := fluctuations(polynomial, ordered).log10_r_max) > MOST_DIGITS_LOST:
        raise InputError(
            f"algorithm.ordering: with n = {polynomial.n}, the {ordering} ordering can lose "
            f"{lost:.0f} digits to rounding, of 16; bitreversal is safe"
        )
    return ordered


def stablest(polynomial: Polynomial) -> str:
    """The ordering that loses the fewest digits on half of the roots."""
    return min(
        ("bitreversal", "montvay"),
        key=lambda name: fluctuations(polynomial, ordered_half(polynomial, name)).log10_r_max,
    )


class Fluctuations(NamedTuple):
    """Of the partial products P_q(s) = ∏_{k ≤ q} N^(1/n) (s − z_k) at s = j/5000, j = 1 … 5000."""

    log10_r_max: float  # the largest max_s |P_q| / min_s |P_q|
    log10_m_max: float  # the largest |P_q(s)|


def fluctuations(polynomial: Polynomial, roots: Roots) -> Fluctuations:
    s, product = np.arange(1, 5001) / 5000, np.zeros(5000)
    spreads, peaks = [], []
    for z in roots:
        product += np.log10(np.abs(s - z)) + polynomial.log_norm / math.log(10) / polynomial.n
        spreads.append(np.ptp(product))
        peaks.append(product.max())
    return Fluctuations(float(max(spreads, default=0)), float(max(peaks, default=0)))
