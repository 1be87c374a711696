"""ln det M from M being block-tridiagonal in time. Nothing here is collective.

In slice t, with (Sψ)(x) = u₁(x − 1̂) ψ(x − 1̂), D = 1 − S − S† and C = S† − S, Mψ = 0 reads

    D ψ₀ + C ψ₁ = a(t),          a(t + 1) = u₀ ψ₀
    C ψ₀ + D ψ₁ = u₀* b(t + 1),  b(t) = ψ₁

so a transfer matrix takes the waves (a, b) from t to t + 1, at O(L) operations per column. A long
product of these would drown its small eigenvalues. So it is formed over short blocks of slices
only, and then solved for the waves that leave a block. For κ ≤ ¼ those matrices have
a norm of at most 1. Above, smooth fields can amplify a wave without limit, which is watched for.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import (
    LANES,
    abs2,
    aligned_zeros,
    all_lanes,
    conj,
    fma,
    load,
    store,
    vectors_in,
)
from lba_mpi.parallel.simd.native import copy_array
from lba_mpi.parallel.structs import Struct
from lba_mpi.schwinger.dense import add, add_product, assign, divide, place_of
from lba_mpi.schwinger.lattice import SPACE, TIME, Pairs

Matrix = NDArray[np.complex128]

MOST_GAIN = 1e4
"""Of a wave that passes some slices. Beyond it, rounding could reach the result."""

MOST_DRIFT = 1e-11
"""Of a link's modulus, which the transfer matrices take to be 1."""

A, B = 0, 1


@inline
def _neighbours(x: int, extent: int) -> tuple[int, int]:
    return x - 1 if x > 0 else extent - 1, x + 1 if x + 1 < extent else 0


@kernel
def _unwind(rows: Field, factors: NDArray[np.complex128], step: int) -> complex:
    """Solve y(x) − factors(x) y(x − step) = rows(x) round the circle. Returns the determinant."""
    extent = len(rows)
    start, end = (0, extent - 1) if step > 0 else (extent - 1, 0)
    loop = factors[end]
    for x in range(end - step, start - step, -step):
        add(rows[end], loop, rows[x])
        loop *= factors[x]
    assign(rows[end], 1 / (1 - loop), rows[end])
    before = end
    for x in range(start, end, step):
        add(rows[x], factors[x], rows[before])
        before = x
    return 1 - loop


@kernel
def _transfer(hops: Pairs, c: float, a: Field, b: Field, work: Field, factors: Matrix) -> float:
    """Take the waves through these slices, and return Σ ln det D.

    D = c (1 − S/c)(1 − S†/c) if c + κ²/c = 1, because S†S = κ².
    """
    extent, logarithm = len(a), 0.0
    for u in hops:
        for x in range(extent):
            left, right = _neighbours(x, extent)
            forth, back = u[left, SPACE], conj(u[x, SPACE])
            factors[0, x], factors[1, x] = forth / c, back / c
            for i in range(vectors_in(a[x])):
                behind, ahead = forth * load(b[left], i), back * load(b[right], i)
                store(a[x], i, (1 / c) * (load(a[x], i) + behind - ahead))
                store(work[x], i, load(b[x], i) - behind - ahead)
        closing = _unwind(a, factors[0], 1) * _unwind(a, factors[1], -1)
        logarithm += extent * math.log(c) + math.log(abs(closing))
        for x in range(extent):
            left, right = _neighbours(x, extent)
            forth, back, inverse = u[left, SPACE], conj(u[x, SPACE]), 1 / conj(u[x, TIME])
            for i in range(vectors_in(a[x])):
                mixed = fma(back, load(a[right], i), load(work[x], i))
                store(b[x], i, inverse * fma(-forth, load(a[left], i), mixed))
        for x in range(extent):
            assign(a[x], u[x, TIME], a[x])
    return logarithm


class Scattering(NamedTuple):
    """What some adjacent slices make of the waves that enter them: a from below, b from above."""

    matrix: Field  # [the wave that leaves, its x, the wave that enters, its x in lanes]
    logarithm: complex  # ln det of M restricted to these slices; NaN if it cannot be trusted


class Stack(Struct):
    """The `Scattering`s of successive runs of slices."""

    kappa: float
    block: int
    most_gain: float
    matrices: Field
    logarithms: Matrix
    waves: Field  # this and the rest are scratch
    square: Field
    factors: Matrix
    closing: tuple[Field, Field]
    height: int = 0

    def __init__(self, L: int, T: int, kappa: float, block: int) -> None:
        self.kappa, self.block, self.most_gain = kappa, block, MOST_GAIN
        row, room = 2 * (L + -L % LANES), math.ceil(T / block).bit_length() + 2
        self.matrices, self.logarithms = (
            aligned_zeros((room, 2, L, 2, row)),
            np.zeros(room, complex),
        )
        self.waves, self.square = aligned_zeros((3, L, 2, row)), aligned_zeros((L, row))
        self.factors = np.empty((2, L), complex)
        self.closing = aligned_zeros((row, 2 * row)), np.zeros((row, 0))

    def push(self, scattering: Scattering) -> None:
        self.matrices[self.height], self.logarithms[self.height] = scattering
        self.height += 1

    def pop(self) -> Scattering:
        self.height -= 1
        return Scattering(self.matrices[self.height], self.logarithms[self.height])

    @kernel
    def push_slices(self, hops: Pairs) -> None:
        """Their blocks are joined as the carries of a binary counter are."""
        below = self.height
        for count, start in enumerate(range(0, len(hops), self.block), 1):
            self.scatter(hops[start : start + self.block])
            carries = count
            while carries % 2 == 0:
                self.join()
                carries //= 2
        while self.height > below + 1:
            self.join()

    @kernel
    def scatter(self, hops: Pairs) -> None:
        """Push a block's transfer matrix, solved for what leaves."""
        out, waves, square, kappa = self.matrices[self.height], self.waves, self.square, self.kappa
        a, b, L, turn = waves[A], waves[B], len(square), 1 + 0j
        waves[:2], out[:] = 0.0, 0.0
        for x in range(L):
            a[x, A, place_of(x)] = b[x, B, place_of(x)] = out[B, x, B, place_of(x)] = 1.0
        c = 0.5 + math.sqrt(0.25 - kappa**2)
        logarithm = 0j + _transfer(hops, c, a, b, waves[2], self.factors)
        for x in range(L):
            assign(square[x], 1 + 0j, b[x, B])
            assign(out[B, x, A], -1 + 0j, b[x, A])
            assign(out[A, x, A], 1 + 0j, a[x, A])
        of_b = divide(square, out[B])
        add_product(out[A], a, B, out[B])
        for u in hops[:, :, TIME].flat:  # b was divided by u₀*
            turn *= conj(u) / (2 * kappa)
        logarithm += of_b + len(hops) * L * math.log(2 * kappa) + 1j * cmath.phase(turn)
        self.height += 1
        self.conclude(logarithm if _has_unit_links(hops, kappa) else complex(math.nan))

    @kernel
    def join(self) -> None:
        """The top two become one. Redheffer's star product sums the echoes between them."""
        top, waves, square = self.height - 1, self.waves, self.square
        first, second, out = self.matrices[top - 1], self.matrices[top], self.matrices[top + 1]
        a, b = waves[A], waves[B]
        waves[:2], out[:] = 0.0, 0.0
        add_product(a, first[A], B, second[B])
        for x in range(len(square)):
            assign(square[x], -1 + 0j, a[x, A])
            square[x, place_of(x)] += 1.0
            assign(a[x, A], 1 + 0j, first[A, x, A])
            assign(b[x, B], 1 + 0j, second[B, x, B])
            assign(out[A, x, B], 1 + 0j, second[A, x, B])
            assign(out[B, x, A], 1 + 0j, first[B, x, A])
        of_echoes = divide(square, a)
        add_product(b, second[B], A, a)
        add_product(out[A], second[A], A, a)
        add_product(out[B], first[B], B, b)
        copy_array(first, out)
        self.height = top
        self.conclude(self.logarithms[top - 1] + self.logarithms[top] + of_echoes)

    @inline
    def conclude(self, logarithm: complex) -> None:
        """Give the top one its logarithm, unless its gain is too large."""
        matrix, is_within = self.matrices[self.height - 1], True
        for i in range(vectors_in(matrix)):
            is_within &= all_lanes(self.most_gain**2 > abs2(load(matrix, i)))
        self.logarithms[self.height - 1] = logarithm if is_within else complex(math.nan)

    @kernel
    def close(self) -> complex:
        """Pop all the slices, and return ln det M. Spare columns get a 1 on the diagonal."""
        self.height -= 1
        s, (square, nothing) = self.matrices[self.height], self.closing
        square[:] = 0.0
        for wave in A, B:
            for x in range(s.shape[1]):
                assign(square[wave * len(square) // 2 + x], -1 + 0j, s[wave, x])
        for row in range(len(square)):
            square[row, place_of(row)] += 1.0
        return complex(self.logarithms[self.height] + divide(square, nothing))


@inline
def _has_unit_links(hops: Pairs, kappa: float) -> bool:
    for t, x, mu in np.ndindex(hops.shape):
        u, modulus = hops[t, x, mu], 2 * kappa if mu == TIME else kappa
        if abs(u.real**2 + u.imag**2 - modulus**2) > 2 * MOST_DRIFT * modulus**2:
            return False
    return True
