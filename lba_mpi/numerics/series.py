"""Power series of an operator that need not be Hermitean, and steps towards their inverse.

A series is summed only as far as the caller needs, and says how much it left out. Every call is
collective. The solver that strings the steps together is in `gcr`.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field, Space, row_dot
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import fma, load, store, vectors_in


class Operator(Protocol):
    """A struct whose kernel may overwrite the ghosts of its input."""

    def apply(self, out: Field, v: Field) -> None:
        """out = K v; they must not be the same array."""


class Series(NamedTuple):
    """A = Σ terms[j] (K − centre)ʲ."""

    space: Space
    k: Operator
    centre: float
    terms: NDArray[np.complex128]
    tails: NDArray[np.float64]  # what follows term j is at most this times |(K − centre)ʲ v|
    work: Field  # two vectors

    @kernel
    def apply(self, out: Field, v: Field, accuracy: float) -> tuple[int, float]:
        """out ≈ A v. Returns how often K was applied, and a bound ≤ `accuracy` on |out − A v|."""
        space, power, product = self.space, self.work[0], self.work[1]
        space.combine(power, 1.0, v, 0.0, v)
        space.combine(out, self.terms[0], v, 0.0, v)
        j, error = 0, self.tails[0] * math.sqrt(space.dot(v, v))
        while error > accuracy and j + 1 < len(self.terms):
            j += 1
            self.k.apply(product, power)
            term, width = self.terms[j], vectors_in(space.row)
            for row in range(len(space.lines)):
                if space.lines[row] >= 0:
                    for i in range(row * width, (row + 1) * width):
                        raised = fma(-self.centre, load(power, i), load(product, i))
                        store(power, i, raised)
                        store(out, i, fma(term, raised, load(out, i)))
                    space.sums.pieces[space.lines[row]] = row_dot(power[row], power[row])
            error = self.tails[j] * math.sqrt(space.weight * space.sums.total())
        return j, error


class Progress(NamedTuple):
    iterations: int
    q_ops: int  # applications of K
    residual: float  # |r|
    slack: float  # the true residual lies within this of r, for all that the series left out


@inline
def _overlap(space: Space, x: Field, y: Field) -> complex:
    return complex(space.dot(x, y), space.imaginary_dot(x, y))


@kernel
def iterate(
    a: Series,
    x: Field,
    r: Field,
    basis: Field,
    errors: NDArray[np.float64],
    start: Progress,
    accuracy: float,
    goal: float,
    first: int,
    last: int,
) -> tuple[int, int, float, float]:
    """Steps `first` … `last` − 1 of a cycle of conjugate residuals, or until |r| ≤ goal.

    basis[k] holds a direction and its image under A, which is right to errors[k]. The images are
    orthonormal.
    """
    space, (iterations, q_ops, residual, slack) = a.space, start
    for k in range(first, last):
        if not residual > goal:
            break
        p, image = basis[k, 0], basis[k, 1]
        space.combine(p, 1.0, r, 0.0, r)
        applied, error = a.apply(image, p, min(accuracy, residual / 16))
        for j in range(k):
            overlap = _overlap(space, basis[j, 1], image)
            space.combine(p, -overlap, basis[j, 0], 1.0, p)
            space.combine(image, -overlap, basis[j, 1], 1.0, image)
            error += abs(overlap) * errors[j]
        scale = 1 / math.sqrt(space.dot(image, image))
        space.combine(p, scale, p, 0.0, p)
        space.combine(image, scale, image, 0.0, image)
        errors[k], step = scale * error, _overlap(space, image, r)
        space.combine(x, step, p, 1.0, x)
        space.combine(r, -step, image, 1.0, r)
        iterations, q_ops = iterations + 1, q_ops + applied
        residual, slack = math.sqrt(space.dot(r, r)), slack + abs(step) * errors[k]
    return iterations, q_ops, residual, slack
