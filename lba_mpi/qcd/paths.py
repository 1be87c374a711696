"""Sums of products of links along short paths: plaquettes, staples, clover leaves and their forces.

A path is a word. A `Step` goes along a link, forwards or backwards; `Insert(k)` multiplies by the
k-th matrix of a second field at the site reached. No path may stray further than one step in any
direction, and the ghosts of both fields must be filled. A sum of paths is bracketed as in Horner's
scheme, which turns it into a list for `products`. Nothing here is collective.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.simd import LANES, aligned_zeros
from lba_mpi.qcd.lattice import Lattice
from lba_mpi.qcd.products import BRACKETS, INSERTIONS, LINKS, OUT, Factor, multiply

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


class Product(NamedTuple):
    """target += weight × left × right, on a whole plane."""

    target: Factor
    left: Factor
    right: Factor
    weight: NDArray[np.float64]  # in each row


Word = tuple[list[Factor], NDArray[np.float64]]
"""A path's factors, and its weight in each row."""


class PathSum:
    """Paths of equal length, two or more, prepared for one lattice."""

    def __init__(self, lattice: Lattice, paths: Iterable[Path]) -> None:
        words: dict[int, list[Word]] = defaultdict(list)
        for path in paths:
            weights = np.full(len(lattice.lines), path.weight, float)
            words[path.slot].append((_factors(path), weights))
        products = [p for slot in words for p in _horner(Factor(OUT, slot), words[slot])]
        self._lattice, self._table = lattice, np.array([product[:3] for product in products])
        self._weights = np.array([product.weight for product in products])
        self._to_out = self._table[:, 0, 0] == OUT
        self._begins = _begins_a_sum(products)
        brackets = 1 + self._table[~self._to_out, 0, 1].max(initial=0)
        self._brackets = lattice.tiling.zeros(1, 9 * brackets)
        self._spare = aligned_zeros((3, 9 * 2 * LANES))

    def add(
        self,
        out: Field,
        scale: float,
        links: Field,
        insertions: Field | None = None,
        parity: int | None = None,
    ) -> None:
        """out += scale Σ weight × product, at this rank's sites, or at those of one `parity`."""
        fields = links, links if insertions is None else insertions, out, self._brackets
        self._evaluate(fields, scale, self._begins & ~self._to_out, parity)

    def assign(self, out: Field, scale: float, links: Field) -> None:
        """The same with = for +=, in the paths' slots."""
        self._evaluate((links, links, out, self._brackets), scale, self._begins, None)

    def _evaluate(
        self,
        fields: tuple[Field, ...],
        scale: float,
        overwrites: NDArray[np.bool_],
        parity: int | None,
    ) -> None:
        lattice, rows = self._lattice, self._lattice.own_rows
        weights = self._weights * np.where(self._to_out, scale, 1.0)[:, None]
        if parity is None:
            sites = np.tile(np.arange(len(lattice.tiling.sites)), (len(rows), 1))
        else:
            sites = lattice.tiling.shades[lattice.parities[rows] ^ parity]
        multiply(
            fields,
            self._table,
            weights,
            overwrites,
            rows,
            sites,
            lattice.around,
            lattice.tiling.shifts,
            self._spare,
        )


def _horner(target: Factor, words: list[Word], depth: int = 0) -> Iterator[Product]:
    """Words that end alike are summed in a bracket, which then meets their last factor once."""
    if len(words[0][0]) == 2:
        yield from (Product(target, left, right, weight) for (left, right), weight in words)
        return
    by_ending, bracket = defaultdict(list), Factor(BRACKETS, depth)
    for factors, weight in words:
        by_ending[factors[-1]].append((factors[:-1], weight))
    for last, beginnings in by_ending.items():
        yield from _horner(bracket, beginnings, depth + 1)
        needed = np.any([weight for _, weight in beginnings], axis=0)
        yield Product(target, bracket, last, needed.astype(float))


def _begins_a_sum(products: list[Product]) -> NDArray[np.bool_]:
    """For each product, whether its target is empty: not yet written, or read since."""
    begins, filled = [], set[Factor]()
    for product in products:
        begins.append(product.target not in filled)
        filled = filled - {product.left} | {product.target}
    return np.array(begins)


def _factors(path: Path) -> list[Factor]:
    steps = np.eye(4, dtype=int)
    here = path.start.sign * steps[path.start.mu] if path.start else np.zeros(4, int)
    factors = []
    for letter in path.word:
        if isinstance(letter, Insert):
            factors.append(Factor(INSERTIONS, letter.slot, 0, *here))
        else:
            there = here + letter.sign * steps[letter.mu]
            backwards = letter.sign < 0
            factors.append(
                Factor(LINKS, letter.mu, int(backwards), *(there if backwards else here))
            )
            here = there
    return factors


def loop(first: Step, second: Step) -> list[Step]:
    """Round one plaquette."""
    return [first, second, -first, -second]


def sideways(mu: int) -> list[Step]:
    """The six steps that leave the line of a link."""
    return [Step(nu, sign) for nu in range(4) if nu != mu for sign in (1, -1)]
