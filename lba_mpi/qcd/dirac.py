"""The Hermitean even-odd Wilson-clover operator, on the odd sites. Applying it is collective.

    Q̂ = ĉ₀ γ₅ (A_oo − H A_ee⁻¹ H)

Each plane gets its hopping term and at once, while that is in the cache, its blocks.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.halo import Halo
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import fma, load, store, vectors_in, zero
from lba_mpi.qcd.clover import plus_block_times
from lba_mpi.qcd.hopping import hop_plane
from lba_mpi.qcd.su3 import load_triple, scaled, store_triple


@inline
def _hop(q: "Clover", psi: Field, row: int, parity: int, blocks: Field) -> None:
    """q.plane = Hψ on the even (0) or odd (1) sites of a row."""
    hop_plane(
        q.plane, q.hops, psi, row, q.parities[row] ^ parity, q.stride, q.sides, q.scratch, blocks
    )


@inline
def _times_inverse(out: Field, inverses: Field, v: Field) -> None:
    nothing = zero(v), zero(v), zero(v)
    for block in range(vectors_in(v) // 6):
        w = plus_block_times(nothing + nothing, inverses, block, v)
        store_triple(out, 6 * block, w[:3])
        store_triple(out, 6 * block + 3, w[3:])


@inline
def _finish(out: Field, scale: float, blocks: Field, psi: Field, hopped: Field) -> None:
    """out = scale γ₅ (Aψ − hopped)."""
    for block in range(vectors_in(psi) // 6):
        h = load_triple(hopped, 6 * block) + load_triple(hopped, 6 * block + 3)
        w = plus_block_times((-h[0], -h[1], -h[2], -h[3], -h[4], -h[5]), blocks, block, psi)
        signed = -scale if block & 1 else scale
        store_triple(out, 6 * block, scaled(signed, w[:3]))
        store_triple(out, 6 * block + 3, scaled(signed, w[3:]))


class Clover(NamedTuple):
    space: Space
    hops: Field  # ghosts filled
    odd_blocks: Field  # A
    even_blocks: Field  # A⁻¹
    c0: float
    parities: NDArray[np.int64]  # of t + x₁ in each row
    stride: int
    sides: tuple[int, int]
    halo: Halo
    work: Field  # two spinors
    plane: Field  # one row
    scratch: Field

    @kernel
    def complete(self, even: Field, odd: Field) -> None:
        """even = A_ee⁻¹ H odd, so that Mψ = 0 on the even sites. Fills the ghosts of both."""
        self.halo.fill(odd)
        for row in range(len(odd)):
            if self.space.lines[row] >= 0:
                _hop(self, odd, row, 0, self.even_blocks[row])
                _times_inverse(even[row], self.even_blocks[row], self.plane)
        self.halo.fill(even)

    @kernel
    def mix(self, out: Field, a: float, psi: Field, b: float, v: Field, c: float, w: Field) -> None:
        """out = a Q̂ψ + b v + c w."""
        even, plane, plain = self.work[0], self.plane, b == 0 and c == 0
        self.complete(even, psi)
        for row in range(len(psi) - 1, -1, -1):  # the hops used last are still in the cache
            if self.space.lines[row] >= 0:
                _hop(self, even, row, 1, self.odd_blocks[row])
                _finish(
                    out[row] if plain else plane, a * self.c0, self.odd_blocks[row], psi[row], plane
                )
                for i in range(0 if plain else vectors_in(plane)):
                    store(
                        out[row],
                        i,
                        fma(c, load(w[row], i), fma(b, load(v[row], i), load(plane, i))),
                    )

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        """out = Q̂ v."""
        self.mix(out, 1.0, v, 0.0, v, 0.0, v)

    @kernel
    def square(self, out: Field, a: float, b: float, v: Field, c: float, w: Field) -> None:
        """out = (a Q̂² + b) v + c w."""
        self.mix(self.work[1], 1.0, v, 0.0, v, 0.0, v)
        self.mix(out, a, self.work[1], b, v, c, w)
