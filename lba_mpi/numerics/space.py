"""Vectors, and what the solvers ask of an operator on them.

A vector is a real array with one row of complex SIMD vectors for each local line of the lattice.
Ghost rows are scratch space for the operator. Inner products are collective.
"""

from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import (
    BITS,
    Vector,
    aligned_zeros,
    fma,
    item,
    lane_sum,
    load,
    store,
    times_i,
    vectors_in,
    zero,
)
from lba_mpi.parallel.structs import Struct
from lba_mpi.parallel.sums import GlobalSum

Field: TypeAlias = NDArray[Any]
"""Real, in single or double precision."""


class Space(Struct):
    lines: NDArray[np.int64]  # each row's global line, or −1 for a ghost
    row: Field  # one row of zeros, which gives the size and the precision
    weight: float  # of each lane: below 1 where several lanes hold the same site
    sums: GlobalSum
    rows: NDArray[np.uint32]  # of each own row: its first vector, the one after it, and its line
    runs: NDArray[np.uint32]  # the first two of those, for adjacent rows taken together

    def __init__(self, lines: NDArray[np.int64], row: Field, weight: float, sums: GlobalSum):
        self.lines, self.row, self.weight, self.sums = lines, row, weight, sums
        own, width = np.flatnonzero(lines >= 0), row.nbytes // (BITS // 4)
        self.rows = np.stack([own * width, (own + 1) * width, lines[own]], 1).astype(np.uint32)
        edges = np.flatnonzero(np.diff(lines >= 0, prepend=False, append=False))
        self.runs = (width * edges).reshape(-1, 2).astype(np.uint32)
        self._shape = len(lines), row.size

    def zeros(self) -> Field:
        return aligned_zeros(self._shape, self.row.dtype)

    @inline
    def vectors(self, row: int) -> range:
        """Every other vector of the own row with this number. Spin makes them come in pairs."""
        return range(item(self.rows, 3 * row), item(self.rows, 3 * row + 1), 2)

    @inline
    def enter(self, row: int, terms: Vector) -> None:
        """An own row's part of the next `total`."""
        self.sums.pieces[item(self.rows, 3 * row + 2)] = lane_sum(terms)

    @inline
    def total(self) -> float:
        return self.weight * self.sums.total()

    @inline
    def check(self, x: Field, y: Field) -> None:
        if not x.size == y.size == len(self.lines) * self.row.size:
            raise ValueError("these vectors are not of this space")

    @kernel
    def dot(self, x: Field, y: Field) -> float:
        """Re x†y."""
        self.check(x, y)
        for row in range(len(self.rows)):
            first = second = zero(x).real
            for i in self.vectors(row):
                first = add_dot(first, load(x, i), load(y, i))
                second = add_dot(second, load(x, i + 1), load(y, i + 1))
            self.enter(row, first + second)
        return self.total()

    @kernel
    def imaginary_dot(self, x: Field, y: Field) -> float:
        """Im x†y."""
        self.check(x, y)
        for row in range(len(self.rows)):
            first = second = zero(x).real
            for i in self.vectors(row):
                first = add_dot(first, times_i(load(x, i)), load(y, i))
                second = add_dot(second, times_i(load(x, i + 1)), load(y, i + 1))
            self.enter(row, first + second)
        return self.total()

    @kernel
    def combine(self, out: Field, a: complex, x: Field, b: float, y: Field) -> None:
        """out = a x + b y; `out` may be either of them."""
        self.check(x, y)
        for run in self.runs:
            for i in range(run[0], run[1]):
                store(out, i, fma(a, load(x, i), b * load(y, i)))

    @kernel
    def copy(self, out: Field, x: Field) -> None:
        self.check(out, x)
        for run in self.runs:
            for i in range(run[0], run[1]):
                store(out, i, load(x, i))

    @kernel
    def clear(self, out: Field) -> None:
        for i in range(vectors_in(out)):
            store(out, i, zero(out))


@inline
def add_dot(total: Vector, x: Vector, y: Vector) -> Vector:
    """total + Re x*y."""
    return fma(x.imag, y.imag, fma(x.real, y.real, total))


class Hermitean(Protocol):
    """A struct whose kernels are collective, and may overwrite the ghosts of their input."""

    @property
    def space(self) -> Space: ...

    def apply(self, out: Field, v: Field) -> None:
        """out = A v; they must not be the same array."""


class Dirac(Hermitean, Protocol):
    """The Hermitean Dirac operator Q of a model, on one gauge field."""

    def square(self, out: Field, a: float, b: float, v: Field, c: float, w: Field) -> None:
        """out = (a Q² + b) v + c w; `out` may be `w`, but not `v`."""


class Square(NamedTuple):
    """Q² + shift."""

    space: Space
    q: Dirac
    shift: float

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        self.q.square(out, 1.0, self.shift, v, 0.0, v)


def square(q: Dirac, shift: float = 0.0) -> Square:
    return Square(q.space, q, shift)


@kernel
def apply_factor(q: Dirac, out: Field, c: float, r: complex, v: Field) -> None:
    """out = c (Q − r) v."""
    q.apply(out, v)
    q.space.combine(out, -c * r, v, c, out)
