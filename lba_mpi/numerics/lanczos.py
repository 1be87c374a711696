"""The two ends of the spectrum of a positive operator, by Lanczos' method. It is collective."""

import math

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.space import Field, Hermitean
from lba_mpi.parallel.jit import kernel

STRIDE = 16
"""Steps between two looks at the tridiagonal matrix; even, so the vectors end where they began."""

MOST_STEPS = 20_000


@kernel
def lanczos_steps(
    a: Hermitean, v: Field, earlier: Field, product: Field, beta: float, out: NDArray[np.float64]
) -> int:
    """Fill the rows (α, β) of `out`; stop short if the Krylov space is exhausted."""
    space = a.space
    for j in range(len(out)):
        a.apply(product, v)
        space.combine(earlier, -beta, earlier, 1.0, product)
        alpha = space.dot(v, earlier)
        space.combine(earlier, -alpha, v, 1.0, earlier)
        beta = math.sqrt(space.dot(earlier, earlier))
        out[j, 0], out[j, 1] = alpha, beta
        if not beta > 1e-13 * alpha:
            return j + 1
        space.combine(earlier, 1 / beta, earlier, 0.0, earlier)
        v, earlier = earlier, v
    return len(out)


def spectrum_ends(
    a: Hermitean, start: Field, tolerance: float, ends: tuple[int, ...] = (0, -1)
) -> tuple[float, ...]:
    """λ_min (end 0) and λ_max (end −1), each within `tolerance` λ of an eigenvalue.

    `start` should be random.
    """
    from scipy.linalg import eigh_tridiagonal  # slow to import, and few runs need it

    space = a.space
    v, earlier, product = (space.zeros() for _ in range(3))
    space.combine(v, space.dot(start, start) ** -0.5, start, 0.0, start)
    matrix = np.zeros((MOST_STEPS, 2))
    found: dict[int, float] = {}
    for done in range(0, MOST_STEPS, STRIDE):
        size = done + lanczos_steps(
            a, v, earlier, product, matrix[done - 1, 1], matrix[done:][:STRIDE]
        )
        alpha, beta = matrix[:size].T
        if not np.isfinite(matrix[size - 1]).all():
            raise SimulationError("Lanczos' method met a number that is not finite")
        for end in set(ends) - found.keys():
            wanted = (end % size, end % size)
            (value,), vector = eigh_tridiagonal(alpha, beta[:-1], select="i", select_range=wanted)
            # Rounding limits the residue, which matters on a zero mode.
            if abs(beta[-1] * vector[-1, 0]) <= max(tolerance * value, 1e-13 * alpha.max()):
                found[end] = float(value)
        if len(found) == len(ends):
            return tuple(found[end] for end in ends)
    raise SimulationError(f"Lanczos' method did not converge in {MOST_STEPS} steps")
