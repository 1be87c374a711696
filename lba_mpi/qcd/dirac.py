"""The Hermitean even-odd Wilson-clover operator, on the odd sites. Applying it is collective.

    Q̂ = ĉ₀ γ₅ (A_oo − H A_ee⁻¹ H)

Each plane gets its hopping term and at once, while that is in the cache, its blocks. `wavefront`
gives the order of the planes. Without a clover term there are no blocks, and A is a number.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.series import add_power
from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import fma, load, store, vectors_in, zero
from lba_mpi.parallel.structs import Struct
from lba_mpi.qcd.clover import plus_block_times
from lba_mpi.qcd.ghosts import Ghosts
from lba_mpi.qcd.hopping import AHEAD, Hopping, Wanted, hop_plane, unsigned
from lba_mpi.qcd.lattice import ODD
from lba_mpi.qcd.su3 import load_triple, scaled, store_triple
from lba_mpi.qcd.wavefront import EARLY, FINISH, KEEP_MOVING, START, Tasks

Scales = tuple[float, float]
Fields = tuple[Field, Field, Field, Field]


@inline
def _times_inverse(out: Field, inverses: Field, v: Field) -> None:
    nothing = zero(v), zero(v), zero(v)
    for block in range(vectors_in(v) // 6):
        w = plus_block_times(nothing + nothing, inverses, block, v)
        store_triple(out, 6 * block, w[:3])
        store_triple(out, 6 * block + 3, w[3:])


@inline
def _finish(out: Field, scales: Scales, blocks: Field, psi: Field, hopped: Field) -> None:
    """out = scale (Aψ − hopped), with one scale for each chirality."""
    for block in range(vectors_in(psi) // 6):
        h = load_triple(hopped, 6 * block) + load_triple(hopped, 6 * block + 3)
        w = plus_block_times((-h[0], -h[1], -h[2], -h[3], -h[4], -h[5]), blocks, block, psi)
        store_triple(out, 6 * block, scaled(scales[block & 1], w[:3]))
        store_triple(out, 6 * block + 3, scaled(scales[block & 1], w[3:]))


@inline
def _finish_plain(out: Field, scales: Scales, diagonal: float, psi: Field, hopped: Field) -> None:
    for first in range(0, vectors_in(psi), 12):
        for i in range(12):
            difference = fma(diagonal, load(psi, first + i), -load(hopped, first + i))
            store(out, first + i, scales[i // 6] * difference)


@inline
def _add_terms(out: Field, first: Field, b: float, v: Field, c: float, w: Field) -> None:
    for i in range(vectors_in(out)):
        store(out, i, fma(c, load(w, i), fma(b, load(v, i), load(first, i))))


@inline
def _wanted(q: "Clover", tasks: Tasks, task: int, sources: Fields, targets: Fields) -> Wanted:
    """The next plane's blocks and target, and the hops and newest source of the next even plane.

    Even and odd planes alternate, so each asks for half of those hops.
    """
    h, then = q.hopping, tasks[unsigned(min(task + 1, len(tasks) - 1))]
    parity, row = then[1] & 1, unsigned(then[2])
    even = tasks[unsigned(min(task + 1 + parity, len(tasks) - 1))]
    coming, source = unsigned(even[2]), sources[even[1] & 3]
    spinors = targets[then[1] & 3][row], source[unsigned(h.rows[coming, 0, AHEAD])]
    return Wanted(h.hops[coming, 2 - 2 * parity, 0], q.blocks[row, parity], spinors)


@kernel
def perform(
    q: "Clover",
    tasks: Tasks,
    even: Field,
    out: Field,
    scales: Scales,
    psi: Field,
    b: float,
    v: Field,
    c: float,
    w: Field,
) -> None:
    """even = A_ee⁻¹ Hψ; and if the tasks go back to the odd sites, `out` too.

    out = s (Aψ − H even) + b v + c w, where s is one of the `scales` for each chirality.
    `EARLY` hops make ψ = Q̂v first.
    """
    h, plane, has_blocks = q.hopping, q.plane, q.blocks.size > 0
    sources, targets = (psi, even, v, even), (even, out, even, psi)  # of each hop
    for task in range(len(tasks)):
        what, hop, row = tasks[task, 0], tasks[task, 1] & 3, unsigned(tasks[task, 2])
        if what == START:
            q.ghosts.start(sources[hop])
        elif what == FINISH:
            q.ghosts.finish(sources[hop])
        elif what == KEEP_MOVING:
            q.ghosts.keep_moving()
        else:
            parity = hop & 1
            blocks, target = q.blocks[row, parity], targets[hop][row]
            wanted = _wanted(q, tasks, task, sources, targets)
            hopped = plane if has_blocks or parity == ODD else target
            hop_plane(hopped, h, sources[hop], row, h.parities[row] ^ parity, wanted)
            if parity == ODD:
                factors, given = (q.c0, -q.c0) if hop & EARLY else scales, sources[hop - 1][row]
                plain = hop >= EARLY or (b == 0 and c == 0)
                result = target if plain else plane
                if has_blocks:
                    _finish(result, factors, blocks, given, plane)
                else:
                    _finish_plain(result, factors, q.diagonals[row], given, plane)
                if not plain:
                    _add_terms(target, plane, b, v[row], c, w[row])
            elif has_blocks:
                _times_inverse(target, blocks, plane)
            elif q.diagonals[row] != 1:
                _add_terms(target, target, 1 / q.diagonals[row] - 1, target, 0.0, target)


class Clover(Struct):
    space: Space
    hopping: Hopping
    blocks: Field  # [row, parity]: A⁻¹ on the even sites, and A on the odd ones
    diagonals: NDArray[np.float64]  # A in each row, if there are no blocks
    c0: float
    there: Tasks
    there_and_back: Tasks
    twice: Tasks
    ghosts: Ghosts
    work: Field  # two spinors
    plane: Field  # one row

    @kernel
    def complete(self, even: Field, odd: Field) -> None:
        """even = A_ee⁻¹ H odd, so that Mψ = 0 on the even sites. Fills the `Ghosts` of both."""
        perform(self, self.there, even, odd, (0.0, 0.0), odd, 0.0, odd, 0.0, odd)

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        """out = Q̂ v."""
        perform(
            self, self.there_and_back, self.work[0], out, (self.c0, -self.c0), v, 0.0, v, 0.0, v
        )

    @kernel
    def square(self, out: Field, a: float, b: float, v: Field, c: float, w: Field) -> None:
        """out = (a Q̂² + b) v + c w."""
        even, once, scale = self.work[0], self.work[1], a * self.c0
        perform(self, self.twice, even, out, (scale, -scale), once, b, v, c, w)


class TwoHops(NamedTuple):
    """K = H_oe H_eo, where A = 1."""

    q: Clover

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        q = self.q
        perform(q, q.there_and_back, q.work[0], out, (-1.0, -1.0), v, 1.0, v, 0.0, v)

    @kernel
    def add_power(
        self, total: Field, term: complex, power: Field, centre: float, work: Field
    ) -> float:
        self.apply(work, power)
        return add_power(self.q.space, total, term, power, centre, work)
