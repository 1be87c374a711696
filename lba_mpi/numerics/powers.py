"""The approximation P(s) ≈ s^(−N/2) on [ε, 1] for N flavours, in plain NumPy.

    s^(N/2) P(s) = 1 − R(s)

P has the least ∫ R² ds / √((s − ε)(1 − s)) for its degree n. It is expanded in polynomials that are
orthogonal under s^N times that weight, as in Montvay's hep-lat/9707005.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lba_mpi.errors import InputError
from lba_mpi.numerics.polynomial import Polynomial

Array = NDArray[np.float64]

FINEST = 1e-9
"""With a smaller δ, rounding moves the roots."""


@lru_cache(maxsize=256)
def polynomial_for(n: int, epsilon: float, flavours: int) -> Polynomial:
    return Polynomial(n, epsilon) if flavours == 2 else PowerPolynomial(n, epsilon, flavours)


@dataclass(frozen=True)
class PowerPolynomial(Polynomial):
    flavours: int

    @cached_property
    def _nodes(self) -> Array:
        angles = np.pi * (np.arange(count := 4 * self.n + 64) + 0.5) / count
        return self.epsilon + (1 - self.epsilon) * np.sin(angles / 2) ** 2

    @cached_property
    def _expansion(self) -> Array:
        """Rows a, b, c: P = Σ c_j p_j, with b_j p_j = (s − a_{j−1}) p_{j−1} − b_{j−1} p_{j−2}."""
        s, rows = self._nodes, []
        earlier, term, rest = np.zeros_like(s), s ** (self.flavours / 2), np.ones_like(s)
        for _ in range(self.n + 1):
            term = term / (b := math.sqrt(term @ term))
            rows.append((a := s @ term**2, b, c := rest @ term))
            earlier, term, rest = term, (s - a) * term - b * earlier, rest - c * term
        return np.array(rows).T

    def rest(self, s: ArrayLike) -> Array:
        s = np.asarray(s, dtype=float)
        earlier, term, rest = np.zeros_like(s), s ** (self.flavours / 2), np.ones_like(s)
        for a, b, c in self._expansion.T:
            term = term / b
            earlier, term, rest = term, (s - a) * term - b * earlier, rest - c * term
        return rest

    @cached_property
    def delta(self) -> float:
        return float(abs(self.rest(np.append(self._nodes, self.epsilon))).max())

    @cached_property
    def roots(self) -> NDArray[np.complex128]:
        """In the order of `Polynomial.roots`: the eigenvalues of the comrade matrix."""
        (a, b, c), n = self._expansion, self.n
        matrix = (np.diag(a) + np.diag(b[1:], 1) + np.diag(b[1:], -1))[:n, :n]
        matrix[-1:] -= b[n] * c[:n] / c[n]
        roots = np.linalg.eigvals(matrix) if self.delta >= FINEST else np.zeros(n)
        if len(lower := roots[roots.imag < 0]) != n // 2:
            raise InputError(
                f"algorithm.n: with epsilon = {self.epsilon:g}, a degree of {n} is so accurate "
                "that rounding hides the polynomial's roots; lower n or epsilon"
            )
        lower = lower[np.argsort(lower.real)].astype(complex)
        return np.append(lower, lower[::-1].conj())

    @cached_property
    def log_norm(self) -> float:
        _, b, c = self._expansion
        return float(np.log(abs(c[-1])) - np.log(b).sum())

    def recursion(self) -> Array:
        raise NotImplementedError("only for two flavours")

    def log_one_minus_rest(self, s: Array) -> Array:
        """From the roots, so that it is exactly what the boson fields leave to correct."""
        factors = np.log(np.abs(self.roots[: self.n // 2, None] - s)).sum(axis=0)
        return self.flavours / 2 * np.log(np.maximum(s, 1e-30)) + self.log_norm + 2 * factors

    def log_correction(self, eigenvalues: ArrayLike) -> float:
        return float(self.log_one_minus_rest(np.asarray(eigenvalues, dtype=float)).sum())
