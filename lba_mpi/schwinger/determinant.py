"""ln det M without noise, from M being block-tridiagonal in time. Collective.

In slice t, with (Sψ)(x) = u₁(x − 1̂) ψ(x − 1̂), D = 1 − S − S† and C = S† − S, Mψ = 0 reads

    D ψ₀ + C ψ₁ = a(t),          a(t + 1) = u₀ ψ₀
    C ψ₀ + D ψ₁ = u₀* b(t + 1),  b(t) = ψ₁

so a transfer matrix takes the waves (a, b) from t to t + 1, at O(L) operations per column. A long
product of these would drown its small eigenvalues. So it is formed over short blocks of slices
only, and then solved for the waves that leave a block. For κ ≤ ¼ those matrices have
a norm of at most 1. Above, smooth fields can amplify a wave without limit, which is watched for.

The blocks and the binary tree that joins them depend on T and κ alone, and a node belongs to the
rank that owns its first slice. A rank holds a few L × L matrices for each level of that tree.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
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
from lba_mpi.schwinger.dense import add, add_product, assign, divide, place_of
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import SPACE, TIME, Pairs
from lba_mpi.schwinger.quarks import Quarks

Matrix = NDArray[np.complex128]

MOST_GROWTH = 1e5
"""Of a block's transfer matrix. It multiplies the rounding errors."""

MOST_GAIN = 1e4
"""Of a wave that passes some slices. Beyond it, rounding could reach the result."""

MOST_KAPPA = 0.4
"""At κ = ½, D is singular and there is no transfer matrix."""

A, B = 0, 1
HOPS, SCATTERING = 111, 112  # message tags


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
    logarithm: complex  # ln det of M restricted to these slices; NaN once the gain is too large


@kernel
def _scatter(
    hops: Pairs,
    kappa: float,
    out: Field,
    waves: Field,
    square: Field,
    factors: Matrix,
    most_gain: float,
) -> complex:
    """The `Scattering` of a block: its transfer matrix, solved for what leaves."""
    a, b, L, turn = waves[A], waves[B], len(square), 1 + 0j
    waves[:2], out[:] = 0.0, 0.0
    for x in range(L):
        a[x, A, place_of(x)] = b[x, B, place_of(x)] = out[B, x, B, place_of(x)] = 1.0
    logarithm = 0j + _transfer(hops, 0.5 + math.sqrt(0.25 - kappa**2), a, b, waves[2], factors)
    for x in range(L):
        assign(square[x], 1 + 0j, b[x, B])
        assign(out[B, x, A], -1 + 0j, b[x, A])
        assign(out[A, x, A], 1 + 0j, a[x, A])
    of_b = divide(square, out[B])
    add_product(out[A], a, B, out[B])
    for u in hops[:, :, TIME].flat:  # b was divided by u₀*
        turn *= conj(u) / (2 * kappa)
    logarithm += of_b + len(hops) * L * math.log(2 * kappa) + 1j * cmath.phase(turn)
    return _checked(out, logarithm, most_gain)


@kernel
def _join(
    lower: Scattering, upper: Scattering, out: Field, waves: Field, square: Field, most_gain: float
) -> complex:
    """Redheffer's star product, which sums the echoes to find the waves in between."""
    a, b, first, second = waves[A], waves[B], lower.matrix, upper.matrix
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
    return _checked(out, lower.logarithm + upper.logarithm + of_echoes, most_gain)


@kernel
def _close(whole: Scattering, square: Field, nothing: Field) -> complex:
    """ln det M, if these are all the slices. Spare columns get a 1 on the diagonal."""
    s, half = whole.matrix, len(square) // 2
    square[:] = 0.0
    for wave in A, B:
        for x in range(s.shape[1]):
            assign(square[wave * half + x], -1 + 0j, s[wave, x])
    for row in range(len(square)):
        square[row, place_of(row)] += 1.0
    return whole.logarithm + divide(square, nothing)


@inline
def _checked(matrix: Field, logarithm: complex, most_gain: float) -> complex:
    is_within = True
    for i in range(vectors_in(matrix)):
        is_within &= all_lanes(most_gain**2 > abs2(load(matrix, i)))
    return logarithm if is_within else complex(math.nan)


class Determinant:
    """For links of modulus 1, and 0 < κ ≤ `MOST_KAPPA`."""

    def __init__(self, quarks: Quarks) -> None:
        self.quarks, self.lattice, kappa = quarks, quarks.lattice, quarks.kappa
        self.comm, L = self.lattice.grid.comm, self.lattice.L
        growth = max((1 + 2 * kappa) / (2 * kappa), 2 * kappa / (1 - 2 * kappa))  # of one slice
        self.block = max(1, int(math.log(MOST_GROWTH) / math.log(growth)))
        # In complex products: 20 L² for a slice, about 14 L³ for a block, and 6 per site for Q.
        self.q_ops = round((20 * L + 14 * L**2 / self.block) / 6)

        row = 2 * (L + -L % LANES)
        self._work = aligned_zeros((3, L, 2, row)), aligned_zeros((L, row))
        self._closing = aligned_zeros((row, 2 * row)), np.zeros((row, 0))
        self._factors = np.empty((2, L), complex)
        self._sent: list[MPI.Request] = []

    def logarithm(self, gauge: Gauge) -> float:
        """ln |det M|; NaN if rounding would spoil it."""
        return self.with_phase(self.quarks.hops(gauge.links)).real

    def with_phase(self, own_hops: Pairs) -> complex:
        """ln det M, on any branch."""
        whole = self._node(self._hops(own_hops), 0, self.lattice.T)
        MPI.Request.waitall(self._sent)
        self._sent.clear()
        return complex(self.comm.bcast(_close(whole, *self._closing) if whole else None))

    def _owner(self, t: int) -> int:
        return t // self.lattice.slices

    def _hops(self, own: Pairs) -> Pairs:
        """Those of this rank's slices, and on to the end of the last block that begins here."""
        first, last = self.lattice.first, self.lattice.times[-1]
        pieces = [own]
        if begun := first % self.block:
            owner = self._owner(first - begun)
            self._sent.append(self.comm.isend(pieces[0][: self.block - begun], owner, HOPS))
        if (start := last - last % self.block) >= first:
            furthest = self._owner(min(start + self.block, self.lattice.T) - 1)
            pieces += [self.comm.recv(None, r + 1, HOPS) for r in range(self.comm.rank, furthest)]
        return np.concatenate(pieces)

    def _node(self, hops: Pairs, start: int, stop: int) -> Scattering | None:
        """The slices from `start` up to `stop`, on the rank that owns the first of them."""
        rank, owner, first = self.comm.rank, self._owner(start), self.lattice.first
        if stop - start <= self.block:
            if rank != owner:
                return None
            block, out = hops[start - first : stop - first], np.empty_like(self._work[0][:2])
            work = *self._work, self._factors
            return Scattering(out, _scatter(block, self.quarks.kappa, out, *work, MOST_GAIN))
        middle = start + self.block * math.ceil((stop - start) / self.block / 2)
        lower, upper = self._node(hops, start, middle), self._node(hops, middle, stop)
        if lower:
            upper = upper or self.comm.recv(None, self._owner(middle), SCATTERING)
            out = np.empty_like(lower.matrix)
            return Scattering(out, _join(lower, upper, out, *self._work, MOST_GAIN))
        if upper:
            self._sent.append(self.comm.isend(upper, owner, SCATTERING))
        return None
