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
    aligned_zeros,
    conj,
    fma,
    from_lanes,
    load,
    store,
    to_lanes,
    vectors_in,
)
from lba_mpi.schwinger.gauge import Gauge, neighbours
from lba_mpi.schwinger.lattice import SPACE, TIME, Pairs
from lba_mpi.schwinger.quarks import Quarks

Matrix = NDArray[np.complex128]

MOST_GROWTH = 1e5
"""Of a block's transfer matrix. It multiplies the rounding errors."""

MOST_GAIN = 1e4
"""Of a wave that passes some slices. Beyond it, rounding could reach the result."""

MOST_KAPPA = 0.4
"""At κ = ½, D is singular and there is no transfer matrix."""

HOPS, SCATTERING = 111, 112  # message tags


@inline
def _add(y: Field, factor: complex, x: Field) -> None:
    for i in range(vectors_in(y)):
        store(y, i, fma(factor, load(x, i), load(y, i)))


@inline
def _scale(y: Field, factor: complex) -> None:
    for i in range(vectors_in(y)):
        store(y, i, factor * load(y, i))


@kernel
def _divide(rows: Field, factors: NDArray[np.complex128], step: int) -> complex:
    """Solve y(x) − factors(x) y(x − step) = rows(x) round the circle. Returns the determinant."""
    extent = len(rows)
    start, end = (0, extent - 1) if step > 0 else (extent - 1, 0)
    loop = factors[end]
    for x in range(end - step, start - step, -step):
        _add(rows[end], loop, rows[x])
        loop *= factors[x]
    _scale(rows[end], 1 / (1 - loop))
    before = end
    for x in range(start, end, step):
        _add(rows[x], factors[x], rows[before])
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
            left, right = neighbours(x, extent)
            forth, back = u[left, SPACE], conj(u[x, SPACE])
            factors[0, x], factors[1, x] = forth / c, back / c
            for i in range(vectors_in(a[x])):
                behind, ahead = forth * load(b[left], i), back * load(b[right], i)
                store(a[x], i, (1 / c) * (load(a[x], i) + behind - ahead))
                store(work[x], i, load(b[x], i) - behind - ahead)
        closing = _divide(a, factors[0], 1) * _divide(a, factors[1], -1)
        logarithm += extent * math.log(c) + math.log(abs(closing))
        for x in range(extent):
            left, right = neighbours(x, extent)
            forth, back, inverse = u[left, SPACE], conj(u[x, SPACE]), 1 / conj(u[x, TIME])
            for i in range(vectors_in(a[x])):
                mixed = fma(back, load(a[right], i), load(work[x], i))
                store(b[x], i, inverse * fma(-forth, load(a[left], i), mixed))
        for x in range(extent):
            _scale(a[x], u[x, TIME])
    return logarithm


class Scattering(NamedTuple):
    """What some adjacent slices make of the waves that enter them: a from below, b from above."""

    up: Matrix  # a → a
    below: Matrix  # a → b
    down: Matrix  # b → b
    above: Matrix  # b → a
    logarithm: complex  # ln det of M restricted to these slices; NaN once the gain is too large

    def joined(self, upper: "Scattering") -> "Scattering":
        """Redheffer's star product, which sums the reflections between the two."""
        if cmath.isnan(self.logarithm + upper.logarithm):
            return self._replace(logarithm=math.nan)
        trapped = np.eye(len(self.up)) - self.above @ upper.below
        echoes = np.linalg.inv(trapped)
        from_below, from_above = echoes @ self.up, echoes @ self.above @ upper.down
        back_down = self.down @ upper.below
        return Scattering(
            upper.up @ from_below,
            self.below + back_down @ from_below,
            self.down @ upper.down + back_down @ from_above,
            upper.above + upper.up @ from_above,
            self.logarithm + upper.logarithm + _log_det(trapped),
        ).checked()

    def checked(self) -> "Scattering":
        return self if np.abs(self[:4]).max() <= MOST_GAIN else self._replace(logarithm=math.nan)

    def closed(self) -> complex:
        """ln det M, if these are all the slices."""
        matrix = np.vstack([np.hstack([self.up, self.above]), np.hstack([self.below, self.down])])
        return self.logarithm + _log_det(np.eye(len(matrix)) - matrix)


def _log_det(matrix: Matrix) -> complex:
    phase, log_modulus = np.linalg.slogdet(matrix)
    return complex(log_modulus, cmath.phase(phase))


class Determinant:
    """For links of modulus 1, and 0 < κ ≤ `MOST_KAPPA`."""

    def __init__(self, quarks: Quarks) -> None:
        self.quarks, self.lattice, kappa = quarks, quarks.lattice, quarks.kappa
        self.comm, L = self.lattice.grid.comm, self.lattice.L
        growth = max((1 + 2 * kappa) / (2 * kappa), 2 * kappa / (1 - 2 * kappa))  # of one slice
        self.block = max(1, int(math.log(MOST_GROWTH) / math.log(growth)))
        # In complex products: 20 L² for a slice, about 14 L³ for a block, and 6 per site for Q.
        self.q_ops = round((20 * L + 14 * L**2 / self.block) / 6)

        groups = -(-2 * L // LANES)
        self._identity = to_lanes(np.eye(2 * L, groups * LANES, dtype=complex).reshape(-1, LANES))
        self._waves = aligned_zeros((3, L, 2 * groups * LANES))
        self._factors = np.empty((2, L), complex)
        self._sent: list[MPI.Request] = []

    def logarithm(self, gauge: Gauge) -> float:
        """ln |det M|; NaN if rounding would spoil it."""
        return self.with_phase(self.quarks.hops(gauge)[1:-1]).real

    def with_phase(self, own_hops: Pairs) -> complex:
        """ln det M, on any branch."""
        whole = self._node(self._hops(own_hops), 0, self.lattice.T)
        MPI.Request.waitall(self._sent)
        self._sent.clear()
        return complex(self.comm.bcast(whole.closed() if whole else None))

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
            return self._leaf(hops[start - first : stop - first]) if rank == owner else None
        middle = start + self.block * math.ceil((stop - start) / self.block / 2)
        lower, upper = self._node(hops, start, middle), self._node(hops, middle, stop)
        if lower:
            return lower.joined(upper or self.comm.recv(None, self._owner(middle), SCATTERING))
        if upper:
            self._sent.append(self.comm.isend(upper, owner, SCATTERING))
        return None

    def _leaf(self, hops: Pairs) -> Scattering:
        L, kappa, (a, b, work) = self.lattice.L, self.quarks.kappa, self._waves
        self._waves[:2] = self._identity.reshape(2, L, -1)
        c = 0.5 + math.sqrt(0.25 - kappa**2)
        logarithm: complex = _transfer(hops, c, a, b, work, self._factors)
        to_a, to_b = from_lanes(self._waves[:2].reshape(-1, 2, LANES)).reshape(2, L, -1)
        a_to_a, b_to_a, a_to_b, b_to_b = (
            rows[:, first : first + L] for rows in (to_a, to_b) for first in (0, L)
        )
        down = np.linalg.inv(b_to_b)
        below = -down @ a_to_b
        logarithm += _log_det(b_to_b) + len(hops) * L * math.log(2 * kappa)
        logarithm -= 1j * np.angle(hops[..., TIME]).sum()  # b was divided by u₀*
        return Scattering(a_to_a + b_to_a @ below, below, down, b_to_a @ down, logarithm).checked()
