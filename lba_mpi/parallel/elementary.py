"""Elementary functions on double-precision vectors, good to 1e-14."""

import math

from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import Vector, as_reals, as_words, fma, join

# Bit patterns of doubles.
ONE = 0x3FF0000000000000
SQRT_HALF = 0x3FE6A09E667F3BCD
TWO_TO_52 = 0x4330000000000000
MANTISSA = (1 << 52) - 1

LN2 = math.log(2)
TWICE_ARTANH = tuple(2 / (2 * k + 1) for k in range(10))
COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(10))
SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10))


@inline
def series(c: tuple[float, ...], x: Vector) -> Vector:
    """Σ c_k x^k over ten terms, paired so that few steps wait for one another (Estrin)."""
    x2 = x * x
    x4 = x2 * x2
    low = fma(fma(c[3], x, c[2]), x2, fma(c[1], x, c[0]))
    high = fma(fma(c[7], x, c[6]), x2, fma(c[5], x, c[4]))
    return fma(fma(fma(c[9], x, c[8]), x4, high), x4, low)


@inline
def log(x: Vector) -> Vector:
    """ln x for positive, normal x = 2^e m, as e ln 2 + 2 artanh((m − 1)/(m + 1)), √½ ≤ m < √2."""
    shifted = as_words(x) + (ONE - SQRT_HALF)
    exponent = as_reals((shifted >> 52) | TWO_TO_52) - (2.0**52 + 1023)
    m = as_reals((shifted & MANTISSA) + SQRT_HALF)
    s = (m - 1.0) / (m + 1.0)
    return fma(s, series(TWICE_ARTANH, s * s), exponent * LN2)


@inline
def phase(turns: Vector) -> Vector:
    """exp(2πi turns) for |turns| ≤ ½, as the square of the phase of half the angle."""
    half = turns * math.pi
    cos, sin = series(COS, half * half), half * series(SIN, half * half)
    return join(fma(cos, cos, -(sin * sin)), 2.0 * sin * cos)


@inline
def fraction(words: Vector) -> Vector:
    """The upper 52 bits of each word as a number in (0, 1), in the middle of its step."""
    return as_reals((words >> 12) | ONE) - (1 - 2.0**-53)
