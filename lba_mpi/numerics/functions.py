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
Fields = tuple[Field, Field, Field]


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


@kernel
def _advance(
    a: Hermitean, work: Fields, rows: Array, done: int, last: int, look: int, tolerance: float
) -> tuple[int, bool]:
    """Add to the rows that are `done`. Returns their number, and whether to look at the error.

    Diagonalising is slow, so it waits for row `look`, and until the residue for A⁻¹b is small.
    """
    while done < last:
        beta = rows[done - 1, 1] if done else 0.0
        done += lanczos_steps(a, *work, beta, rows[done : done + STRIDE])
        if not rows[done - 1, 1] > 1e-13 * rows[done - 1, 0]:
            break
        beta, pivot, residue = 0.0, 1.0, 1.0
        for j in range(done):
            pivot = rows[j, 0] - beta * beta / pivot or 1e-30
            beta, residue = rows[j, 1], residue * abs(rows[j, 1] / pivot)
        if residue <= 100 * tolerance and done >= look:
            return done, True
    return done, False


@kernel
def _power_and_error(f: Array, power: float, s: Array, ends: Array, beta: float) -> float:
    """Turn ln W(s) into f(s) = W^power, and return the largest |g|.

    The θ_i come first in s, and the points for g after them. `ends` are the S_1i S_ki.
    """
    for j in range(len(f)):
        f[j] = math.exp(power * min(max(f[j], -200.0), 200.0))
    worst, k = 0.0, len(ends)
    for j in range(k, len(s)):
        g = 0.0
        for i in range(k):
            g += ends[i] * (f[i] - f[j]) / (s[i] - s[j])
        # The residual of an inverse is W g.
        size = abs(beta * g / f[j] if power < 0 else beta * g)
        worst = max(worst, size) if math.isfinite(size) else math.inf
    return worst - 1e-13 * max(f[:k]) if power < 0 else worst  # rounding, where W⁻¹ is huge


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
        self._rows = np.empty((8 * STRIDE, 2))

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
        done, look = 0, 0
        while done < self.max_iterations:
            if len(self._rows) < done + STRIDE:
                self._rows = np.concatenate([self._rows, self._rows])
            last = min(len(self._rows), self.max_iterations)
            done, is_due = _advance(a, self._work, self._rows, done, last, look, self.tolerance)
            alpha, beta = self._rows[done - 1].tolist()
            if not math.isfinite(alpha + beta):
                raise SimulationError("Lanczos' method met a number that is not finite")
            is_exhausted = not beta > 1e-13 * alpha
            if is_exhausted or is_due:
                weights, error = self._estimate(self._rows[:done], power)
                if is_exhausted or error <= self.tolerance:
                    return self._rows[:done], weights
                look = done * 9 // 8
        raise SimulationError(
            f"Lanczos' method did not converge in {self.max_iterations} iterations; raise "
            "max_iterations, or c_M if the spectrum of Q² reaches above 1"
        )

    def _estimate(self, rows: Array, power: float) -> tuple[Array, float]:
        from scipy.linalg import eigh_tridiagonal  # slow to import, and few runs need it

        values, vectors = eigh_tridiagonal(rows[:, 0], rows[:-1, 1], check_finite=False)
        s = np.concatenate([values, 1.001 * values[-1] * self._grid])
        f, first = self.logarithm(s), vectors[0]
        error = _power_and_error(f, power, s, first * vectors[-1], rows[-1, 1])
        return vectors @ (f[: len(values)] * first), error
