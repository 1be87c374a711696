"""Colour vectors and 3 × 3 matrices inside kernels: triples of SIMD vectors, and of rows."""

import math

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import Vector, abs2, conj, fma, load, sqrt, store, times_i
from lba_mpi.qcd.tiling import fetched

Triple = tuple[Vector, Vector, Vector]
Matrix = tuple[Triple, Triple, Triple]

EXP_SERIES = tuple(1 / math.factorial(k) for k in range(24, -1, -1))
"""Enough for eigenvalues up to 2 in modulus."""


@inline
def load_triple(field: Field, at: int) -> Triple:
    return load(field, at), load(field, at + 1), load(field, at + 2)


@inline
def store_triple(field: Field, at: int, v: Triple) -> None:
    store(field, at, v[0])
    store(field, at + 1, v[1])
    store(field, at + 2, v[2])


@inline
def load_matrix(field: Field, at: int) -> Matrix:
    return load_triple(field, at), load_triple(field, at + 3), load_triple(field, at + 6)


@inline
def fetched_triple(v: Triple, across_y: int, across_z: int) -> Triple:
    if not (across_y or across_z):
        return v
    return (
        fetched(v[0], across_y, across_z),
        fetched(v[1], across_y, across_z),
        fetched(v[2], across_y, across_z),
    )


@inline
def dot(a: Triple, b: Triple) -> Vector:
    """Σ a b, without conjugation."""
    return fma(a[2], b[2], fma(a[1], b[1], a[0] * b[0]))


@inline
def scaled(c: Vector, v: Triple) -> Triple:
    return c * v[0], c * v[1], c * v[2]


@inline
def plus_scaled(w: Triple, c: Vector, v: Triple) -> Triple:
    return fma(c, v[0], w[0]), fma(c, v[1], w[1]), fma(c, v[2], w[2])


@inline
def combination(c: Triple, first: Triple, second: Triple, third: Triple) -> Triple:
    """c₀ first + c₁ second + c₂ third. Taken in this order, six sums advance side by side."""
    return plus_scaled(plus_scaled(scaled(c[0], first), c[1], second), c[2], third)


@inline
def conjugate(v: Triple) -> Triple:
    return conj(v[0]), conj(v[1]), conj(v[2])


@inline
def column(field: Field, at: int, j: int) -> Triple:
    return load(field, at + j), load(field, at + 3 + j), load(field, at + 6 + j)


@inline
def row_times(v: Triple, field: Field, at: int) -> Triple:
    """v M, for the matrix M that is stored there."""
    m = load_matrix(field, at)
    return combination(v, m[0], m[1], m[2])


@inline
def row_times_adjoint(v: Triple, field: Field, at: int) -> Triple:
    """v M†."""
    first, second, third = column(field, at, 0), column(field, at, 1), column(field, at, 2)
    return combination(v, conjugate(first), conjugate(second), conjugate(third))


@inline
def times_column(field: Field, at: int, v: Triple) -> Triple:
    """M v."""
    return combination(v, column(field, at, 0), column(field, at, 1), column(field, at, 2))


@inline
def add_outer(field: Field, at: int, left: Triple, right: Triple) -> None:
    """The matrix there += left right†. Entry by entry, it fits into sixteen registers."""
    for a in range(3):
        for b in range(3):
            store(field, at + 3 * a + b, fma(left[a], conj(right[b]), load(field, at + 3 * a + b)))


@inline
def _normalised(v: Triple) -> Triple:
    return scaled(1.0 / sqrt(abs2(v[0]) + abs2(v[1]) + abs2(v[2])), v)


@inline
def store_unitary(field: Field, at: int, first: Triple, second: Triple) -> None:
    """Store the SU(3) matrix that Gram and Schmidt make of two rows."""
    a = _normalised(first)
    b = _normalised(plus_scaled(second, -dot(conjugate(a), second), a))
    cross = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
    store_triple(field, at, a)
    store_triple(field, at + 3, b)
    store_triple(field, at + 6, conjugate(cross))


@inline
def exp_coefficients(field: Field, at: int, step: float) -> Triple:
    """c with exp(step X) = c₀ + c₁X + c₂X², for traceless anti-Hermitean X.

    X³ = ½ tr(X²) X + det X, where the trace is real and the determinant imaginary.
    """
    x = load_matrix(field, at)
    minor = x[1][1] * x[2][2] - x[1][2] * x[2][1]
    minors = minor, x[1][2] * x[2][0] - x[1][0] * x[2][2], x[1][0] * x[2][1] - x[1][1] * x[2][0]
    determinant = step**3 * dot(x[0], minors).imag
    half_trace = step**2 * (dot(x[0], column(field, at, 0)) - minor).real
    c0 = c1 = c2 = 0.0 * minor
    for k in range(len(EXP_SERIES)):
        c0, c1, c2 = fma(determinant, times_i(c2), EXP_SERIES[k]), fma(half_trace, c2, c0), c1
    return c0, step * c1, step**2 * c2
