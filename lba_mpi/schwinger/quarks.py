"""The quarks' parameters, and their operator on a given gauge field: Q, or the even-odd Q̂."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.distributions import gaussians
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.sums import share_lines
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import SPACE, TIME, Lattice
from lba_mpi.schwinger.schur import Schur
from lba_mpi.schwinger.tiling import EVEN, ODD, Pairs, Tiling
from lba_mpi.schwinger.wilson import Wilson

GAMMA0 = np.array([[1, 0], [0, -1]], complex)
GAMMA1 = np.array([[0, 1], [1, 0]], complex)
GAMMA5 = 1j * GAMMA0 @ GAMMA1

Complex = NDArray[np.complex128]


def times_gamma5(psi: Pairs) -> Pairs:
    return psi[..., ::-1] * np.array([1j, -1j])


class Quarks:
    """With Q = c₀γ⁵(1 − H), on whole spinors."""

    parity: int | None = None
    """Of the sites that the operator acts on, if not all."""

    def __init__(self, lattice: Lattice, kappa: float, c_M: float, antiperiodic: bool) -> None:
        self.lattice, self.kappa = lattice, kappa
        self.tiling = self._tiling(np.float64)
        self.space = self.tiling.space
        reach = 4 * kappa if self.parity is None else (4 * kappa) ** 2  # ‖H‖ ≤ 4κ on every field
        self.c0 = 1 / ((1 + reach) * c_M)
        # Bounds on the spectrum of the operator's square.
        self.lowest, self.highest = (self.c0 * max(1 - reach, 0)) ** 2, 1 / c_M**2

        self.weights = lattice.pairs() + np.array([2 * kappa, kappa])
        if antiperiodic:
            self.weights[lattice.grid.coordinates(0) == lattice.T - 1, :, TIME] *= -1
            self.weights[:, -1, SPACE] *= -1

    def gaussian_spinor(self, stream: Stream) -> Field:
        """Drawn with density ∝ exp(−χ†χ)."""
        lattice = self.lattice
        return self.tiling.pack(
            gaussians(stream, lattice.times, 2 * lattice.L).reshape(-1, lattice.L, 2)
        )

    def hops(self, gauge: Gauge) -> Pairs:
        """u₀ = ±2κ U₀ and u₁ = ±κ U₁, ghosts included."""
        return gauge.links * self.weights

    def operator(self, gauge: Gauge) -> Any:
        """The operator on the links as they are now; it keeps its own copy of them."""
        return self._operator(self.hops(gauge), self.tiling)

    def completed(self, q: Any, spinor: Field) -> Pairs:
        """[t, x, spin] on all sites, ghosts included. Collective."""
        q.halo.fill(spinor)
        return self.tiling.unpack(spinor)

    def matrix(self, q: Any) -> Complex:
        """The operator as a dense matrix on every rank, for small lattices. Collective."""
        lattice = self.lattice
        hops = self.c0 * share_lines(lattice.grid, self._hops_of(q)[1:-1]).reshape(-1, 2)
        sites, one = np.arange(lattice.volume), np.eye(2)
        forward = np.zeros((lattice.volume, 2, lattice.volume, 2), complex)
        for mu, projector in (TIME, (one + GAMMA0) / 2), (SPACE, one + GAMMA1):
            ahead = np.roll(sites.reshape(lattice.T, lattice.L), -1, mu).ravel()
            forward[ahead, :, sites, :] = hops[:, mu, None, None] * (GAMMA5 @ projector)
        half = forward.reshape(2 * lattice.volume, -1)
        diagonal = np.kron(np.eye(lattice.volume, dtype=complex), GAMMA5)
        return np.asarray(self.c0 * diagonal - half - half.conj().T, complex)

    @cached_property
    def single_tiling(self) -> Tiling:
        return self._tiling(np.float32)

    @property
    def single_space(self) -> Space:
        return self.single_tiling.space

    def in_single(self, q: Any) -> Any:
        """The operator rounded to single precision, in which it then does all its arithmetic."""
        return self._operator(self._hops_of(q), self.single_tiling)

    def to_single(self, spinor: Field) -> Field:
        return self.single_tiling.pack(self.tiling.unpack(spinor))

    def to_double(self, spinor: Field) -> Field:
        return self.tiling.pack(self.single_tiling.unpack(spinor))

    def _tiling(self, dtype: DTypeLike) -> Tiling:
        return Tiling(self.lattice.grid, self.lattice.L, dtype, self.parity)

    def _operator(self, hops: Pairs, tiling: Tiling) -> Any:
        return Wilson(
            tiling.space, tiling.pack(self.c0 * hops), self.c0, tiling.halo, tiling.scratch
        )

    def _hops_of(self, q: Any) -> Pairs:
        return self.tiling.unpack(q.hops) / self.c0


class EvenOddQuarks(Quarks):
    """With Q̂ = ĉ₀γ⁵(1 − H_oe H_eo), on half spinors."""

    parity = ODD

    def completed(self, q: Schur, spinor: Field) -> Pairs:
        """The even sites get Hψ, so that (1 − H)ψ = 0 there."""
        even = self.space.zeros()
        q.hop(even, spinor, EVEN)
        q.halo.fill(even)
        return self.tiling.unpack(spinor, self.tiling.complement.unpack(even))

    def matrix(self, q: Schur) -> Complex:
        whole = super().matrix(q)
        t, x, _ = np.indices((self.lattice.T, self.lattice.L, 2)).reshape(3, -1)
        even, odd = (np.flatnonzero((t + x) % 2 == parity) for parity in (EVEN, ODD))
        inverse, across = whole[np.ix_(even, even)] / self.c0**2, whole[np.ix_(even, odd)]
        return np.asarray(whole[np.ix_(odd, odd)] - across.conj().T @ inverse @ across, complex)

    def _operator(self, hops: Pairs, tiling: Tiling) -> Schur:
        halves = tiling.complement.pack(hops), tiling.pack(hops)
        return Schur(
            tiling.space, *halves, self.c0, self.lattice.first, tiling.halo, tiling.scratch
        )

    def _hops_of(self, q: Schur) -> Pairs:
        return self.tiling.unpack(q.odd_hops, self.tiling.complement.unpack(q.even_hops))
