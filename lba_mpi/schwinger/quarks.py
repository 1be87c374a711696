"""The quarks' parameters, and their operator on a given gauge field: Q, or the even-odd Q̂."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.mixed import Places, Rounding, convert
from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.distributions import gaussians
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import aligned_zeros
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

    even_odd = False

    def __init__(
        self, lattice: Lattice, kappa: float, c_M: float, antiperiodic: bool, in_space: bool = True
    ) -> None:
        """Quarks that are `antiperiodic` are so in time, and perhaps `in_space` too."""
        self.lattice, self.kappa = lattice, kappa
        reach = (4 * kappa) ** 2 if self.even_odd else 4 * kappa  # ‖H‖ ≤ 4κ on every field
        self.c0 = 1 / ((1 + reach) * c_M)
        # Bounds on the spectrum of the operator's square.
        self.lowest, self.highest = (self.c0 * max(1 - reach, 0)) ** 2, 1 / c_M**2

        self.weights = lattice.pairs() + np.array([2 * kappa, kappa])
        if antiperiodic:
            self.weights[lattice.grid.coordinates(0) == lattice.T - 1, :, TIME] *= -1
        if antiperiodic and in_space:
            self.weights[:, -1, SPACE] *= -1

        spinors, hops = ((ODD,), (EVEN, ODD)) if self.even_odd else ((), ())
        self.tiling, single, self._hop_tiling, self._single_hop_tiling = (
            Tiling(lattice.grid, lattice.L, dtype, parities)
            for parities in (spinors, hops)
            for dtype in (np.float64, np.float32)
        )
        self.space, self.single_space = self.tiling.space, single.space
        self.rounding = Rounding(_places(single, self.tiling), _places(self.tiling, single))
        self._hop_places = _places(self._single_hop_tiling, self._hop_tiling)
        self._build, self._build_single = self._builder(self.tiling), self._builder(single)
        self._hop_unit = 1.0 if self.even_odd else self.c0  # of the hops in an operator
        self._operator_weights = self._hop_unit * self.weights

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
        return self._build(self._hop_tiling.pack(gauge.links * self._operator_weights))

    def kept(self, q: Any) -> Any:
        return q

    def completed(self, q: Any, spinor: Field) -> Pairs:
        """[t, x, spin] on all sites, ghosts included. Collective."""
        q.halo.fill(spinor)
        return self.tiling.unpack(spinor)

    def matrix(self, q: Any) -> Complex:
        """The operator as a dense matrix on every rank, for small lattices. Collective."""
        lattice, own = self.lattice, self._hop_tiling.unpack(q.hops[1:-1])
        hops = self.c0 / self._hop_unit * share_lines(lattice.grid, own).reshape(-1, 2)
        sites, one = np.arange(lattice.volume), np.eye(2)
        forward = np.zeros((lattice.volume, 2, lattice.volume, 2), complex)
        for mu, projector in (TIME, (one + GAMMA0) / 2), (SPACE, one + GAMMA1):
            ahead = np.roll(sites.reshape(lattice.T, lattice.L), -1, mu).ravel()
            forward[ahead, :, sites, :] = hops[:, mu, None, None] * (GAMMA5 @ projector)
        half = forward.reshape(2 * lattice.volume, -1)
        diagonal = np.kron(np.eye(lattice.volume, dtype=complex), GAMMA5)
        return np.asarray(self.c0 * diagonal - half - half.conj().T, complex)

    def in_single(self, q: Any) -> Any:
        """The operator rounded to single precision, in which it then does all its arithmetic."""
        return self._build_single(
            _converted(self._single_hop_tiling.space, q.hops, self._hop_places)
        )

    def to_single(self, spinor: Field) -> Field:
        return _converted(self.single_space, spinor, self.rounding.of_single)

    def to_double(self, spinor: Field) -> Field:
        return _converted(self.space, spinor, self.rounding.of_double)

    def _builder(self, tiling: Tiling) -> Callable[[Field], Any]:
        """What makes an operator of its hops."""
        ring = aligned_zeros((4, tiling.space.row.size), tiling.dtype)
        return partial(Wilson, tiling.space, self.c0, tiling.halo, ring)


class EvenOddQuarks(Quarks):
    """With Q̂ = ĉ₀γ⁵(1 − H_oe H_eo), on the odd halves of spinors."""

    even_odd = True

    def completed(self, q: Schur, spinor: Field) -> Pairs:
        """The even sites get Hψ, so that (1 − H)ψ = 0 there."""
        q.complete(even := q.work[0], spinor)
        return self.tiling.unpack(spinor, self.tiling.complement.unpack(even))

    def matrix(self, q: Schur) -> Complex:
        whole = super().matrix(q)
        t, x, _ = np.indices((self.lattice.T, self.lattice.L, 2)).reshape(3, -1)
        even, odd = (np.flatnonzero((t + x) % 2 == parity) for parity in (EVEN, ODD))
        inverse, across = whole[np.ix_(even, even)] / self.c0**2, whole[np.ix_(even, odd)]
        return np.asarray(whole[np.ix_(odd, odd)] - across.conj().T @ inverse @ across, complex)

    def _builder(self, tiling: Tiling) -> Callable[[Field], Any]:
        work = aligned_zeros((2, *tiling.space.zeros().shape), tiling.dtype)
        return partial(Schur, tiling.space, self.c0, self.lattice.first, tiling.halo, work)


def _places(tiling: Tiling, source: Tiling) -> Places:
    return Places(tiling.places_in(source)[None], np.zeros(1, np.int64))


def _converted(space: Space, field: Field, places: Places) -> Field:
    out = space.zeros()
    convert(out, field, places)
    return out
