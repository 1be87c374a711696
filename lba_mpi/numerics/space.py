"""Vectors, and what the solvers ask of an operator on them.

A vector is a real array with one row of complex SIMD vectors for each local line of the lattice.
Ghost rows are scratch space for the operator. Inner products are collective.
"""

from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import aligned_zeros, conj, fma, lane_sum, load, store, vectors_in, zero
from lba_mpi.parallel.sums import GlobalSum

Field: TypeAlias = NDArray[Any]
"""Real, in single or double precision."""


class Space(NamedTuple):
    lines: NDArray[np.int64]  # each row's global line, or −1 for a ghost
    row: Field  # one row of zeros, which gives the size and the precision
    weight: float  # of each lane: below 1 where several lanes hold the same site
    sums: GlobalSum

    def zeros(self) -> Field:
        return aligned_zeros((len(self.lines), self.row.size), self.row.dtype)

    @kernel
    def dot(self, x: Field, y: Field) -> float:
        """Re x†y."""
        for row in range(len(self.lines)):
            if self.lines[row] >= 0:
                self.sums.pieces[self.lines[row]] = row_dot(x[row], y[row])
        return self.weight * self.sums.total()

    @kernel
    def imaginary_dot(self, x: Field, y: Field) -> float:
        """Im x†y."""
        for row in range(len(self.lines)):
            if self.lines[row] >= 0:
                total = zero(x)
                for i in range(vectors_in(x[row])):
                    total = fma(conj(load(x[row], i)), load(y[row], i), total)
                self.sums.pieces[self.lines[row]] = lane_sum(total.imag)
        return self.weight * self.sums.total()

    @kernel
    def combine(self, out: Field, a: complex, x: Field, b: float, y: Field) -> None:
        """out = a x + b y; `out` may be either of them."""
        for row in range(len(self.lines)):
            if self.lines[row] >= 0:
                for i in range(vectors_in(x[row])):
                    store(out[row], i, fma(a, load(x[row], i), b * load(y[row], i)))


@inline
def row_dot(x: Field, y: Field) -> float:
    re = im = zero(x).real
    for i in range(vectors_in(x)):
        p, q = load(x, i), load(y, i)
        re, im = fma(p.real, q.real, re), fma(p.imag, q.imag, im)
    return lane_sum(re + im)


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
