"""The quarks' parameters, and their operator on a given gauge field: Q, or the even-odd Q̂."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.mixed import Places, Rounding, convert
from lba_mpi.numerics.space import Field, Space
from lba_mpi.parallel.halo import Halo
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.random import Stream
from lba_mpi.parallel.simd import aligned_zeros, load, store, vectors_in
from lba_mpi.parallel.simd.native import copy_array
from lba_mpi.parallel.structs import Struct
from lba_mpi.parallel.sums import share_lines
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.lattice import SPACE, TIME, Lattice
from lba_mpi.schwinger.schur import Schur
from lba_mpi.schwinger.tiling import EVEN, ODD, Noise, Pairs, Tiling
from lba_mpi.schwinger.wilson import Wilson

GAMMA0 = np.array([[1, 0], [0, -1]], complex)
GAMMA1 = np.array([[0, 1], [1, 0]], complex)
GAMMA5 = 1j * GAMMA0 @ GAMMA1

Complex = NDArray[np.complex128]


class Quarks(Struct):
    """With Q = c₀γ⁵(1 − H), on whole spinors."""

    even_odd = False

    c0: float
    space: Space
    rounding: Rounding
    weights: Field  # hop / link, laid out as the links
    q: Any  # the operator that `operator` fills
    spare: Any  # and `kept`
    single: Any  # and `in_single`
    has_links_layout: bool  # in its hops
    to_hops: Places  # from that layout to theirs
    to_links: Places  # and back
    to_single_hops: Places
    links_halo: Halo
    noise: Noise
    scratch: tuple[Field, Field]  # laid out as the links, and as a spinor

    def __init__(
        self,
        lattice: Lattice,
        kappa: float,
        c_M: float,
        antiperiodic: bool,
        in_space: bool = True,
        systems: int = 1,
    ) -> None:
        """Quarks that are `antiperiodic` are so in time, and perhaps `in_space` too.

        `systems` is as for a `Tiling`.
        """
        self.lattice, self.kappa = lattice, kappa
        reach = (4 * kappa) ** 2 if self.even_odd else 4 * kappa  # ‖H‖ ≤ 4κ on every field
        self.c0 = 1 / ((1 + reach) * c_M)
        # Bounds on the spectrum of the operator's square.
        self.lowest, self.highest = (self.c0 * max(1 - reach, 0)) ** 2, 1 / c_M**2

        self._weights = weights = lattice.pairs() + np.array([2 * kappa, kappa])
        if antiperiodic:
            weights[lattice.grid.coordinates(0) == lattice.T - 1, :, TIME] *= -1
        if antiperiodic and in_space:
            weights[:, -1, SPACE] *= -1
        self.weights, self.links_halo = lattice.tiling.pack(weights), lattice.tiling.halo

        self.tiling, single, self._hop_tiling, single_hops = (
            Tiling(lattice.grid, lattice.L, dtype, parities, systems)
            for parities in (((ODD,), (EVEN, ODD)) if self.even_odd else ((), ()))
            for dtype in (np.float64, np.float32)
        )
        tiling, hops = self.tiling, self._hop_tiling
        self.space, self.single_space = tiling.space, single.space
        self.rounding = Rounding(single.places_in(tiling), tiling.places_in(single))
        self.to_hops, self.to_links = hops.places_in(lattice.tiling), lattice.tiling.places_in(hops)
        self.has_links_layout = hops.stretches == lattice.tiling.stretches
        self.to_single_hops = single_hops.places_in(hops)
        self.q, self.spare = (self._blank(tiling, hops.space.zeros()) for _ in range(2))
        self.single = self._blank(single, single_hops.space.zeros())
        self.scratch = lattice.tiling.space.zeros(), self.space.zeros()
        self.noise = Noise(lattice.first, tiling.places[0])

    def gaussian_spinor(self, stream: Stream) -> Field:
        """Drawn with density ∝ exp(−χ†χ)."""
        self.draw_spinor(spinor := self.space.zeros(), stream)
        return spinor

    @kernel
    def draw_spinor(self, out: Field, stream: Stream) -> None:
        self.noise.fill(out[1:-1], stream)

    def hops(self, links: Field) -> Pairs:
        """u₀ = ±2κ U₀ and u₁ = ±κ U₁, as [t, x, μ] on this rank's slices."""
        return self.lattice.tiling.unpack(links[1:-1]) * self._weights[1:-1]

    @kernel
    def weigh(self, hops: Field, links: Field) -> None:
        """The same in the links' layout, ghosts included."""
        for i in range(vectors_in(links)):
            store(hops, i, load(self.weights, i).real * load(links, i))

    @kernel
    def operator(self, gauge: Gauge) -> Any:
        """The operator on the links as they are now. It holds until a call with other links."""
        return self.operator_on(gauge.links)

    @kernel
    def operator_on(self, links: Field) -> Any:
        if self.has_links_layout:
            self.weigh(self.q.hops, links)
        else:
            self.weigh(self.scratch[0], links)
            convert(self.q.hops, self.scratch[0], self.to_hops)
        return self.q

    @kernel
    def kept(self, q: Any) -> Any:
        """A copy that holds until the next call of this method."""
        copy_array(self.spare.hops, q.hops)
        return self.spare

    @kernel
    def in_single(self, q: Any) -> Any:
        """The operator rounded to single precision, in which it then does all its arithmetic."""
        convert(self.single.hops, q.hops, self.to_single_hops)
        return self.single

    @kernel
    def complete(self, out: Field, spinor: Field) -> None:
        """A spinor of either precision on all sites, laid out as the links. Collective."""
        if spinor.itemsize == 8:
            self.spread(out, spinor.view(np.float64))  # which it is, as the compiler is to see
        else:
            convert(self.scratch[1], spinor, self.rounding.of_double)
            self.spread(out, self.scratch[1])
        self.links_halo.fill(out)

    @kernel
    def spread(self, out: Field, spinor: Field) -> None:
        convert(out, spinor, self.to_links)

    def matrix(self, q: Any) -> Complex:
        """The operator as a dense matrix on every rank, for small lattices. Collective."""
        lattice, own = self.lattice, self._hop_tiling.unpack(q.hops[1:-1])
        hops = self.c0 * share_lines(lattice.grid, own).reshape(-1, 2)
        sites, one = np.arange(lattice.volume), np.eye(2)
        forward = np.zeros((lattice.volume, 2, lattice.volume, 2), complex)
        for mu, projector in (TIME, (one + GAMMA0) / 2), (SPACE, one + GAMMA1):
            ahead = np.roll(sites.reshape(lattice.T, lattice.L), -1, mu).ravel()
            forward[ahead, :, sites, :] = hops[:, mu, None, None] * (GAMMA5 @ projector)
        half = forward.reshape(2 * lattice.volume, -1)
        diagonal = np.kron(np.eye(lattice.volume, dtype=complex), GAMMA5)
        return np.asarray(self.c0 * diagonal - half - half.conj().T, complex)

    def to_single(self, spinor: Field) -> Field:
        return _converted(self.single_space, spinor, self.rounding.of_single)

    def to_double(self, spinor: Field) -> Field:
        return _converted(self.space, spinor, self.rounding.of_double)

    def _blank(self, tiling: Tiling, hops: Field) -> Any:
        ring = aligned_zeros((4, tiling.space.row.size), tiling.dtype)
        return Wilson(tiling.space, self.c0, tiling.halo, ring, hops)


class EvenOddQuarks(Quarks):
    """With Q̂ = ĉ₀γ⁵(1 − H_oe H_eo), on the odd halves of spinors."""

    even_odd = True

    @kernel
    def spread(self, out: Field, odd: Field) -> None:
        """The even sites get Hψ by the last `operator`, so that (1 − H)ψ = 0 there."""
        self.q.hop(self.q.work[0], odd, EVEN)
        self.interleave(out, self.q.work[0], odd)

    @kernel
    def interleave(self, out: Field, even: Field, odd: Field) -> None:
        """Two halves as one spinor, laid out as the links."""
        for t in range(1, len(out) - 1):
            pair = (odd[t], even[t]) if (self.q.first + t - 1) & 1 else (even[t], odd[t])
            for j in range(vectors_in(odd[t]) // 2):
                for i in range(4):
                    store(out[t], 4 * j + i, load(pair[i // 2], 2 * j + i % 2))

    def matrix(self, q: Schur) -> Complex:
        whole = super().matrix(q)
        t, x, _ = np.indices((self.lattice.T, self.lattice.L, 2)).reshape(3, -1)
        even, odd = (np.flatnonzero((t + x) % 2 == parity) for parity in (EVEN, ODD))
        inverse, across = whole[np.ix_(even, even)] / self.c0**2, whole[np.ix_(even, odd)]
        return np.asarray(whole[np.ix_(odd, odd)] - across.conj().T @ inverse @ across, complex)

    def _blank(self, tiling: Tiling, hops: Field) -> Any:
        work = aligned_zeros((2, *tiling.space.zeros().shape), tiling.dtype)
        return Schur(
            tiling.space, self.c0, self.lattice.first, tiling.halo, tiling.orders, work, hops
        )


def _converted(space: Space, field: Field, places: Places) -> Field:
    out = space.zeros()
    convert(out, field, places)
    return out
