"""Elementary functions on double-precision vectors, good to 1e-14."""

import math
from collections.abc import Callable

from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import Vector, as_reals, as_words, fma, join

# Bit patterns of doubles.
ONE = 0x3FF0000000000000
SQRT_HALF = 0x3FE6A09E667F3BCD
TWO_TO_52 = 0x4330000000000000
MANTISSA = (1 << 52) - 1

LN2 = math.log(2)
TERMS = 8


def _economised(taylor: Callable[[int], float], top: float) -> tuple[float, ...]:
    """A power series on [0, top], shortened by trading its last terms for Chebyshev polynomials."""
    c = [taylor(k) for k in range(2 * TERMS)]
    while len(c) > TERMS:
        last, n = c.pop(), len(c)
        for k in range(n):
            c[k] -= last * 2 * n / (n + k) * math.comb(n + k, 2 * k) * (-top / 4) ** (n - k)
    return tuple(c)


TWICE_ARTANH = _economised(lambda k: 2 / (2 * k + 1), (3 - 8**0.5) ** 2)
COS_PI = _economised(lambda k: (-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k), 0.25)
SIN_PI = _economised(lambda k: (-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1), 0.25)


@inline
def series(c: tuple[float, ...], x: Vector) -> Vector:
    """Σ c_k x^k."""
    high = fma(fma(fma(c[7], x, c[6]), x, c[5]), x, c[4])
    return fma(fma(fma(fma(high, x, c[3]), x, c[2]), x, c[1]), x, c[0])


@inline
def log(x: Vector) -> Vector:
    """ln x for positive, normal x = 2^e m, as e ln 2 + 2 artanh((m − 1)/(m + 1)), √½ ≤ m < √2."""
    shifted = as_words(x) + (ONE - SQRT_HALF)
    exponent = as_reals((shifted >> 52) | TWO_TO_52) - (2.0**52 + 1023)
    m = as_reals((shifted & MANTISSA) + SQRT_HALF)
    s = (m - 1.0) / (m + 1.0)
    return fma(s, series(TWICE_ARTANH, s * s), exponent * LN2)


@inline
def half_phase(turns: Vector) -> Vector:
    """exp(πi turns) for |turns| ≤ ½."""
    return join(series(COS_PI, turns * turns), turns * series(SIN_PI, turns * turns))


@inline
def phase(turns: Vector) -> Vector:
    """exp(2πi turns), as the square of that."""
    half = half_phase(turns)
    twice_sin = half.imag + half.imag
    return join(fma(-twice_sin, half.imag, 1.0), twice_sin * half.real)


@inline
def fraction(words: Vector) -> Vector:
    """The upper 52 bits of each word as a number in (0, 1), in the middle of its step."""
    return as_reals((words >> 12) | ONE) - (1 - 2.0**-53)


@inline
def nearest_whole(x: Vector) -> Vector:
    """For |x| < 2⁵¹."""
    return (x + 1.5 * 2.0**52) - 1.5 * 2.0**52
