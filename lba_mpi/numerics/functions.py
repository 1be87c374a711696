"""W(A)^p b for a positive operator A and a positive function W, by Lanczos' method. Collective.

After k steps from b/|b|, let θ_i and S be the eigenvalues and eigenvectors of the tridiagonal
matrix. The estimate of f(A) b misses by exactly |b| g(A) v for a unit vector v, where

    g(s) = β_k Σ_i S_1i S_ki (f(θ_i) − f(s)) / (θ_i − s).

So the largest |g| from s = 0 upwards bounds the error, however low the spectrum reaches.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.lanczos import STRIDE, lanczos_steps
from lba_mpi.numerics.space import Field, Hermitean, Space
from lba_mpi.parallel.jit import kernel

Array = NDArray[np.float64]


@kernel
def _add_up(
    a: Hermitean, out: Field, v: Field, earlier: Field, product: Field, rows: Array, weights: Array
) -> None:
    """out = Σ weight_j v_j. The v_j are made again, with the bits of `lanczos_steps`."""
    space, beta = a.space, 0.0
    space.combine(out, weights[0], v, 0.0, v)
    for j in range(len(weights) - 1):
        a.apply(product, v)
        space.combine(earlier, -beta, earlier, 1.0, product)
        space.combine(earlier, -rows[j, 0], v, 1.0, earlier)
        beta = rows[j, 1]
        space.combine(earlier, 1 / beta, earlier, 0.0, earlier)
        v, earlier = earlier, v
        space.combine(out, weights[j + 1], v, 1.0, out)


class MatrixFunction:
    """Of the W whose `logarithm` is given. It must be bounded near 0, and about as smooth as a
    polynomial of this `degree`."""

    def __init__(
        self,
        space: Space,
        logarithm: Callable[[Array], Array],
        degree: int,
        tolerance: float,
        max_iterations: int,
    ) -> None:
        self.space, self.logarithm = space, logarithm
        self.tolerance, self.max_iterations = tolerance, max_iterations
        self._grid = np.sin(np.linspace(0, np.pi / 2, 2 * degree + 32)) ** 2
        self._work = space.zeros(), space.zeros(), space.zeros()

    def root(self, a: Hermitean, out: Field, b: Field) -> int:
        """out = √W(A) b, to the tolerance times |b|. Returns how often A was applied."""
        rows, weights = self._expand(a, b, 0.5)
        _add_up(a, out, *self._work, rows, self._start(b) * weights)
        return 2 * len(rows) - 1

    def inverse_form(self, a: Hermitean, b: Field) -> tuple[float, int]:
        """b†W(A)⁻¹b, and the same count. The tolerance bounds the residual, as in `cg`."""
        rows, weights = self._expand(a, b, -1.0)
        return self.space.dot(b, b) * float(weights[0]), len(rows)

    def _start(self, b: Field) -> float:
        (v, earlier, _), norm = self._work, math.sqrt(self.space.dot(b, b))
        self.space.combine(v, 1 / norm, b, 0.0, b)
        earlier.fill(0)
        return norm

    def _expand(self, a: Hermitean, b: Field, power: float) -> tuple[Array, Array]:
        """The rows (α, β), and the weights of Lanczos' vectors."""
        self._start(b)
        rows, beta, pivot, residue, look = np.empty((0, 2)), 0.0, 1.0, 1.0, 0
        while len(rows) < self.max_iterations:
            new = np.empty((STRIDE, 2))
            new = new[: lanczos_steps(a, *self._work, beta, new)]
            if not np.isfinite(new).all():
                raise SimulationError("Lanczos' method met a number that is not finite")
            rows = np.concatenate([rows, new])
            # Diagonalising is slow, so it waits until the residue for A⁻¹b is small.
            for alpha, following in new.tolist():
                pivot = alpha - beta * beta / pivot or 1e-30
                beta, residue = following, residue * abs(following / pivot)
            is_exhausted = not beta > 1e-13 * alpha
            if is_exhausted or (residue <= 100 * self.tolerance and len(rows) >= look):
                weights, error = self._estimate(rows, power)
                if is_exhausted or error <= self.tolerance:
                    return rows, weights
                look = len(rows) * 9 // 8
        raise SimulationError(
            f"Lanczos' method did not converge in {self.max_iterations} iterations; raise "
            "max_iterations, or c_M if the spectrum of Q² reaches above 1"
        )

    def _estimate(self, rows: Array, power: float) -> tuple[Array, float]:
        from scipy.linalg import eigh_tridiagonal  # slow to import, and few runs need it

        values, vectors = eigh_tridiagonal(rows[:, 0], rows[:-1, 1], check_finite=False)
        s = 1.001 * values[-1] * self._grid
        logarithms = np.clip(self.logarithm(np.append(values, s)), -200, 200)
        f, at_s = np.split(np.exp(power * logarithms), [len(values)])
        g = (f - at_s[:, None]) / (values - s[:, None]) @ (vectors[0] * vectors[-1]) * rows[-1, 1]
        # The residual of an inverse is W g. Rounding limits it where W⁻¹ is huge.
        error = abs(g / at_s).max() - 1e-13 * f.max() if power < 0 else abs(g).max()
        return vectors @ (f * vectors[0]), float(error)
