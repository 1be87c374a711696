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
from lba_mpi.qcd.clover import BLOCK, row_of_product
from lba_mpi.qcd.hopping import hop_plane
from lba_mpi.qcd.su3 import load_triple


@inline
def _times_blocks(out: Field, blocks: Field, v: Field, minus: Field | None) -> None:
    """out = A v − minus on one plane."""
    for block in range(vectors_in(v) // 6):
        at, first = BLOCK * block, 6 * block
        six = load_triple(v, first) + load_triple(v, first + 3)
        start = zero(v), zero(v), zero(v), zero(v), zero(v), zero(v)
        if minus is not None:
            m, n = load_triple(minus, first), load_triple(minus, first + 3)
            start = -m[0], -m[1], -m[2], -n[0], -n[1], -n[2]
        store(out, first, row_of_product(blocks, at, 0, six, start[0]))
        store(out, first + 1, row_of_product(blocks, at, 1, six, start[1]))
        store(out, first + 2, row_of_product(blocks, at, 2, six, start[2]))
        store(out, first + 3, row_of_product(blocks, at, 3, six, start[3]))
        store(out, first + 4, row_of_product(blocks, at, 4, six, start[4]))
        store(out, first + 5, row_of_product(blocks, at, 5, six, start[5]))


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
                hop_plane(
                    self.plane,
                    self.hops,
                    odd,
                    row,
                    self.parities[row],
                    self.stride,
                    self.sides,
                    self.scratch,
                )
                _times_blocks(even[row], self.even_blocks[row], self.plane, None)
        self.halo.fill(even)

    @kernel
    def mix(self, out: Field, a: float, psi: Field, b: float, v: Field, c: float, w: Field) -> None:
        """out = a Q̂ψ + b v + c w."""
        even, plane = self.work[0], self.plane
        self.complete(even, psi)
        for row in range(len(psi)):
            if self.space.lines[row] < 0:
                continue
            hop_plane(
                plane,
                self.hops,
                even,
                row,
                1 - self.parities[row],
                self.stride,
                self.sides,
                self.scratch,
            )
            _times_blocks(plane, self.odd_blocks[row], psi[row], plane)
            for block in range(vectors_in(plane) // 6):
                scale = -a * self.c0 if block & 1 else a * self.c0  # γ₅
                for i in range(6 * block, 6 * block + 6):
                    result = scale * load(plane, i)
                    if b != 0:
                        result = fma(b, load(v[row], i), result)
                    if c != 0:
                        result = fma(c, load(w[row], i), result)
                    store(out[row], i, result)

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        """out = Q̂ v."""
        self.mix(out, 1.0, v, 0.0, v, 0.0, v)

    @kernel
    def square(self, out: Field, a: float, b: float, v: Field, c: float, w: Field) -> None:
        """out = (a Q̂² + b) v + c w."""
        self.mix(self.work[1], 1.0, v, 0.0, v, 0.0, v)
        self.mix(out, a, self.work[1], b, v, c, w)
