"""Sums of products of links along short paths: plaquettes, staples, clover leaves and their forces.

A path is a word. A `Step` goes along a link, forwards or backwards. A `Dressed` step takes the link
O U + U O for U, with a second field O at its two ends. No path may stray further than one step in
any direction, and the ghosts of both fields must be filled. A sum of paths is bracketed as in
Horner's scheme, which turns it into a list for `products`. Nothing here is collective.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.simd import aligned_zeros
from lba_mpi.qcd.lattice import EVEN, ODD, Lattice
from lba_mpi.qcd.products import (
    BRACKETS,
    FORWARDS,
    INSERTIONS,
    LINKS,
    MISSING,
    OUT,
    Factor,
    Products,
    multiply,
)
from lba_mpi.qcd.tiling import Tiling

PLANES = [(mu, nu) for mu in range(4) for nu in range(mu + 1, 4)]
BOTH = 2  # parities


class Step(NamedTuple):
    mu: int
    sign: int = 1

    def __neg__(self) -> "Step":
        return Step(self.mu, -self.sign)


class Dressed(NamedTuple):
    """Only in words of up to three letters."""

    step: Step
    slot: int  # of O


class Path(NamedTuple):
    slot: int  # of the matrix that it adds to
    word: Sequence[Step | Dressed]
    weight: ArrayLike = 1.0  # one number, or one for each row
    start: Step | None = None  # a step to take before the word begins


class Product(NamedTuple):
    """target += weight × two or three factors, on a whole plane."""

    target: Factor
    factors: list[Factor]
    weight: NDArray[np.float64]  # in each row


Word = tuple[list[Factor], NDArray[np.float64]]
"""A path's factors, and its weight in each row. A dressed link has the slot 4 × O's slot + μ."""

STEPS = np.eye(4, dtype=int)


class PathSum:
    """Paths of equal length, two or more, prepared for one lattice and a tiling of it."""

    def __init__(
        self, lattice: Lattice, paths: Iterable[Path], tiling: Tiling | None = None
    ) -> None:
        words: dict[int, list[Word]] = defaultdict(list)
        for path in paths:
            weights = np.full(len(lattice.lines), path.weight, float)
            words[path.slot].append((_factors(path), weights))
        sums = (_horner(Factor(OUT, slot), words[slot]) for slot in words)
        products, missing = list(_with_dressing(chain(*sums))), Factor(LINKS, 0, MISSING)
        table = np.array([[p.target, *p.factors, missing][:4] for p in products])
        tiling, parities = tiling or lattice.tiling, lattice.parities[lattice.own_rows]
        every_site = np.tile(np.arange(len(tiling.sites)), (len(parities), 1))
        self._products = Products(
            table=table,
            weights=np.array([product.weight for product in products]),
            begins=_begins_a_sum(products),
            rows=lattice.own_rows,
            sites=(tiling.shades[parities ^ EVEN], tiling.shades[parities ^ ODD], every_site),
            around=lattice.around,
            shifts=tiling.shifts,
            brackets=tiling.zeros(1 + table[table[:, 0, 0] != OUT, 0, 1].max(initial=0), 9),
            spare=aligned_zeros((4, 9 * 2 * tiling.lanes), tiling.dtype),
        )

    def add(
        self,
        out: Field,
        scale: float,
        links: Field,
        insertions: Field | None = None,
        parity: int = BOTH,
    ) -> None:
        """out += scale Σ weight × product, at this rank's sites of this `parity`."""
        second = links if insertions is None else insertions
        multiply(self._products, out, True, scale, links, second, parity)

    def assign(self, out: Field, scale: float, links: Field) -> None:
        """The same with = for +=, in the paths' slots."""
        multiply(self._products, out, False, scale, links, links, BOTH)


def _horner(target: Factor, words: list[Word], depth: int = 0) -> Iterator[Product]:
    """Words that end alike are summed in a bracket, which then meets their last factor once."""
    if len(words[0][0]) <= 3:
        yield from (Product(target, *word) for word in words)
        return
    by_ending, bracket = defaultdict(list), Factor(BRACKETS, depth)
    for factors, weight in words:
        by_ending[factors[-1]].append((factors[:-1], weight))
    for last, beginnings in by_ending.items():
        yield from _horner(bracket, beginnings, depth + 1)
        needed = np.any([weight for _, weight in beginnings], axis=0)
        yield Product(target, [bracket, last], needed.astype(float))


def _with_dressing(products: Iterable[Product]) -> Iterator[Product]:
    """A plane of dressed links is made in a bracket, which serves the products that follow."""
    made: list[Factor] = []
    for target, given, weight in products:
        factors = given.copy()
        for i, factor in enumerate(given):
            if factor.field != INSERTIONS:
                continue
            plane = factor._replace(form=FORWARDS, by_y=0, by_z=0)
            if plane not in made:
                made = [*(other for other in made if other.slot == plane.slot), plane]
                (slot, mu), bracket = divmod(plane.slot, 4), Factor(BRACKETS, len(made) - 1)
                link, here = plane._replace(field=LINKS, slot=mu), plane._replace(slot=slot)
                there = Factor(INSERTIONS, slot, FORWARDS, *(plane[3:] + STEPS[mu]))
                yield Product(bracket, [here, link], np.ones_like(weight))
                yield Product(bracket, [link, there], np.ones_like(weight))
            factors[i] = factor._replace(field=BRACKETS, slot=made.index(plane))
        yield Product(target, factors, weight)


def _begins_a_sum(products: list[Product]) -> NDArray[np.bool_]:
    """For each product, whether its target is empty: not yet written, or read since."""
    begins, filled = [], set[tuple[int, ...]]()
    for target, factors, _ in products:
        begins.append(target[:2] not in filled)
        filled = filled - {factor[:2] for factor in factors} | {target[:2]}
    return np.array(begins)


def _factors(path: Path) -> list[Factor]:
    here = path.start.sign * STEPS[path.start.mu] if path.start else np.zeros(4, int)
    factors = []
    for letter in path.word:
        if isinstance(letter, Dressed):
            step, field, slot = letter.step, INSERTIONS, 4 * letter.slot + letter.step.mu
        else:
            step, field, slot = letter, LINKS, letter.mu
        there, backwards = here + step.sign * STEPS[step.mu], step.sign < 0
        factors.append(Factor(field, slot, int(backwards), *(there if backwards else here)))
        here = there
    return factors


def loop(first: Step, second: Step) -> list[Step]:
    """Round one plaquette."""
    return [first, second, -first, -second]


def sideways(mu: int) -> list[Step]:
    """The six steps that leave the line of a link."""
    return [Step(nu, sign) for nu in range(4) if nu != mu for sign in (1, -1)]
