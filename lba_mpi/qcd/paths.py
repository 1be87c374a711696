"""Sums of products of links along short paths: plaquettes, staples, clover leaves and their forces.

A path is a word. A `Step` goes along a link, forwards or backwards; `Insert(k)` multiplies by the
k-th matrix of a second field at the site reached. No path may stray further than one step in any
direction, and the ghosts of both fields must be filled. Nothing here is collective.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import conj, fma, load, store, vectors_in
from lba_mpi.qcd.lattice import Lattice
from lba_mpi.qcd.su3 import load_triple, row_times, row_times_adjoint, store_triple
from lba_mpi.qcd.tiling import fetched, step

PLANES = [(mu, nu) for mu in range(4) for nu in range(mu + 1, 4)]


class Step(NamedTuple):
    mu: int
    sign: int = 1

    def __neg__(self) -> "Step":
        return Step(self.mu, -self.sign)


class Insert(NamedTuple):
    slot: int


class Path(NamedTuple):
    slot: int  # of the matrix that it adds to
    word: Sequence[Step | Insert]
    weight: ArrayLike = 1.0  # one number, or one for each row
    start: Step | None = None  # a step to take before the word begins


@inline
def _multiply(
    product: Field, at: int, factor: Field, place: int, adjoint: bool, first: bool
) -> None:
    if first:
        for a in range(3):
            for b in range(3):
                entry = (
                    conj(load(factor, place + 3 * b + a))
                    if adjoint
                    else load(factor, place + 3 * a + b)
                )
                store(product, at + 3 * a + b, entry)
    elif adjoint:
        for a in range(at, at + 9, 3):
            store_triple(product, a, row_times_adjoint(load_triple(product, a), factor, place))
    else:
        for a in range(at, at + 9, 3):
            store_triple(product, a, row_times(load_triple(product, a), factor, place))


@kernel
def _add_paths(
    out: Field,
    scale: float,
    fields: tuple[Field, Field],
    table: NDArray[np.int64],
    slots: NDArray[np.int64],
    weights: NDArray[np.float64],
    sides: tuple[int, int],
    scratch: Field,
) -> None:
    sites, product, rolled = sides[0] * sides[1], scratch[0], scratch[1]
    for row in range(len(out)):
        for path in range(len(table)):
            if weights[path, row] == 0:
                continue
            for j in range(table.shape[1]):
                which, slot, adjoint, by_rows, by_y, by_z = table[path, j]
                source = fields[which][row + by_rows]
                numbers = vectors_in(source) // sites
                for y in range(sides[0]):
                    far_y, across_y = step(y, by_y, sides[0])
                    for z in range(sides[1]):
                        far_z, across_z = step(z, by_z, sides[1])
                        factor, place = source, (far_y * sides[1] + far_z) * numbers + 9 * slot
                        if across_y or across_z:
                            for k in range(9):
                                store(
                                    rolled, k, fetched(load(source, place + k), across_y, across_z)
                                )
                            factor, place = rolled, 0
                        _multiply(
                            product, 9 * (y * sides[1] + z), factor, place, adjoint != 0, j == 0
                        )
            weight, numbers = scale * weights[path, row], vectors_in(out[row]) // sites
            for p in range(sites):
                for k in range(9):
                    at = p * numbers + 9 * slots[path] + k
                    store(out[row], at, fma(weight, load(product, 9 * p + k), load(out[row], at)))


class PathSum:
    """Paths of equal length, prepared for one lattice."""

    def __init__(self, lattice: Lattice, paths: Iterable[Path]) -> None:
        paths, own = list(paths), lattice.lines >= 0
        self._table = np.array([_factors(lattice, path) for path in paths])
        self._slots = np.array([path.slot for path in paths])
        self._weights = np.array([np.multiply(path.weight, own, dtype=float) for path in paths])
        self._sides, self._scratch = lattice.tiling.sides, lattice.tiling.zeros(2, 9)

    def add(self, out: Field, scale: float, links: Field, insertions: Field | None = None) -> None:
        """out += scale Σ weight × product, at every site of this rank."""
        fields = links, links if insertions is None else insertions
        _add_paths(
            out, scale, fields, self._table, self._slots, self._weights, self._sides, self._scratch
        )


def _factors(lattice: Lattice, path: Path) -> list[tuple[int, ...]]:
    """For each letter: the field, the slot, whether adjoint, and the offset in (rows, y, z)."""
    here = path.start.sign * lattice.steps[path.start.mu] if path.start else np.zeros(3, int)
    factors = []
    for letter in path.word:
        if isinstance(letter, Insert):
            factors.append((1, letter.slot, 0, *here))
        else:
            there = here + letter.sign * lattice.steps[letter.mu]
            factors.append(
                (0, letter.mu, int(letter.sign < 0), *(here if letter.sign > 0 else there))
            )
            here = there
    return factors


def loop(first: Step, second: Step) -> list[Step]:
    """Round one plaquette."""
    return [first, second, -first, -second]


def sideways(mu: int) -> list[Step]:
    """The six steps that leave the line of a link."""
    return [Step(nu, sign) for nu in range(4) if nu != mu for sign in (1, -1)]
