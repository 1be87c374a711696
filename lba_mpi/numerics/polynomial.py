"""The Chebyshev approximation P(s) ≈ 1/s on [ε, 1], in plain NumPy.

    s P(s) = 1 − R(s),    R(s) = T_{n+1}(x(s)) / T_{n+1}(x(0)),    x(s) = (2s − 1 − ε) / (1 − ε)

P has degree n, which is even, and factorises as N ∏ (s − z_k).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Polynomial:
    n: int
    epsilon: float

    @property
    def delta(self) -> float:
        """The bound on |R| in [ε, 1]."""
        root = self.epsilon**0.5
        return float(2 * ((1 - root) / (1 + root)) ** (self.n + 1))

    @property
    def roots(self) -> NDArray[np.complex128]:
        """z_1 … z_n, once round an ellipse with foci ε and 1; z_{n+1−k} is the conjugate of z_k."""
        angle = 2 * np.pi * np.arange(1, self.n + 1) / (self.n + 1)
        return (1 + self.epsilon) * np.sin(angle / 2) ** 2 - 1j * self.epsilon**0.5 * np.sin(angle)

    @property
    def log_norm(self) -> float:
        """ln N, from R = 0 in the middle of the interval. N itself overflows near n = 500."""
        middle = (1 + self.epsilon) / 2
        return float(-np.log(middle) - np.log(np.abs(middle - self.roots)).sum())

    def recursion(self) -> NDArray[np.float64]:
        """Rows (a, b, c) of R_{j+1} = (a s + b) R_j + c R_{j−1}, from R_0 = 1 up to R_{n+1} = R.

        This is Chebyshev's recursion for R_j = T_j(x(s)) / T_j(x(0)), which stays within ±1 on
        [0, 1] where T_j itself would overflow.
        """
        slope, origin = 2 / (1 - self.epsilon), -(1 + self.epsilon) / (1 - self.epsilon)
        rows = [(slope / origin, 1.0, 0.0)]
        ratio = 1 / origin  # T_{j−1} / T_j at s = 0
        for _ in range(self.n):
            earlier, ratio = ratio, 1 / (2 * origin - ratio)
            rows.append((2 * slope * ratio, 2 * origin * ratio, -earlier * ratio))
        return np.array(rows)

    def rest(self, s: ArrayLike) -> NDArray[np.float64]:
        """R(s) = 1 − s P(s)."""
        s = np.asarray(s, dtype=float)
        earlier, rest = np.zeros_like(s), np.ones_like(s)
        for a, b, c in self.recursion():
            earlier, rest = rest, (a * s + b) * rest + c * earlier
        return rest

    def log_correction(self, eigenvalues: ArrayLike) -> float:
        """ln det(1 − R) from eigenvalues of Q²; as ln s P(s), which is precise near s = 0 too."""
        s = np.asarray(eigenvalues, dtype=float)
        factors = np.log(np.abs(s[:, None] - self.roots)).sum(axis=1)
        return float((np.log(s) + self.log_norm + factors).sum())
