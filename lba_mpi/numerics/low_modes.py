"""The lowest eigenvalues of Q², with their multiplicities. It is collective.

This is subspace iteration: a Chebyshev polynomial damps everything above a block of vectors, and
the block is then diagonalised.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.chebyshev import apply_rest
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.numerics.space import Dirac, Field, Space
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd import aligned_zeros

MOST_ROUNDS = 200
GAIN = 1e3
"""How much one round may favour the lowest mode: more would make the block nearly dependent."""


@kernel
def _overlaps(space: Space, x: Field, y: Field, out: NDArray[np.complex128]) -> None:
    """The Hermitean matrix x_i†y_j."""
    for i in range(len(x)):
        for j in range(i + 1):
            out[i, j] = complex(space.dot(x[i], y[j]), space.imaginary_dot(x[i], y[j]))
            out[j, i] = out[i, j].conjugate()


@kernel
def _rotate(space: Space, out: Field, block: Field, rotation: NDArray[np.complex128]) -> None:
    for j in range(len(out)):
        for i in range(len(block)):
            space.combine(out[j], rotation[i, j], block[i], 1.0 if i else 0.0, out[j])


def lowest_modes(
    q: Dirac, highest: float, starts: Sequence[Field], count: int, tolerance: float
) -> tuple[NDArray[np.float64], int]:
    """The `count` lowest eigenvalues of Q² ≤ `highest`, and how often Q was applied.

    There should be about twice as many random `starts`. Rounds go on until none of the eigenvalues
    changes by more than `tolerance` times the largest of them.
    """
    space, size = q.space, len(starts)
    block, filtered = (aligned_zeros((size, *starts[0].shape)) for _ in range(2))
    block[...], work = starts, space.zeros()
    gram, projected = np.zeros((2, size, size), complex)
    # A block that spans the whole space would lose a dimension to any zero of the filter.
    dimension = space.weight * len(space.sums.pieces) * space.row.size / 2
    values, applied = np.full(size, highest / 4 if size < dimension else highest), 0
    for _ in range(MOST_ROUNDS):
        cut = min(values[-1] / highest, 0.9)
        polynomial = Polynomial(2 * math.ceil(math.log(GAIN) / 4 / math.sqrt(cut)), cut)
        recursion = polynomial.recursion() / (highest, 1, 1)
        for i in range(size):
            apply_rest(q, recursion, filtered[i], block[i], work)
            q.square(block[i], 1.0, 0.0, filtered[i], 0.0, filtered[i])
        applied += 2 * size * (len(recursion) + 1)

        _overlaps(space, filtered, filtered, gram)
        _overlaps(space, filtered, block, projected)
        basis = np.linalg.inv(np.linalg.cholesky(gram)).conj().T
        before, (values, rotation) = values, np.linalg.eigh(basis.conj().T @ projected @ basis)
        _rotate(space, block, filtered, basis @ rotation)
        if np.abs(values - before)[:count].max() <= tolerance * values[count - 1]:
            return values[:count], applied
    raise SimulationError(f"the lowest eigenvalues did not converge in {MOST_ROUNDS} rounds")
