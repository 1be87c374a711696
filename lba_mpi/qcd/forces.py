"""The quarks' forces, gathered as the matrices that multiply a change of the links. Collective.

    δS = Σ Re tr(δU_μ V_μ) + Σ Re tr(δF_μν O_μν)

V goes straight to the momenta's staples. O is collected from all terms of the action first, and
then taken round the clover leaves once, which is the dear part.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import conj, load, store, vectors_in, zero
from lba_mpi.qcd.clover import BLOCK, plus_entry_times
from lba_mpi.qcd.dirac import Clover
from lba_mpi.qcd.gamma import GAMMA5
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.hopping import AHEAD, BEHIND, Hopping, half, neighbour
from lba_mpi.qcd.lattice import EVEN
from lba_mpi.qcd.paths import PLANES, Insert, Path, PathSum, Step, loop, sideways
from lba_mpi.qcd.quarks import Quarks
from lba_mpi.qcd.su3 import (
    Triple,
    conjugate,
    fetched_triple,
    load_triple,
    plus_scaled,
    scaled,
    store_triple,
)
from lba_mpi.qcd.tiling import Table

Spinor = tuple[Field, Field]
"""On the even and on the odd sites."""


@inline
def _add_outer(out: Field, at: int, left: Triple, right: Triple) -> None:
    """The matrix there += left right†."""
    for a in range(3):
        row = plus_scaled(load_triple(out, at + 3 * a), left[a], conjugate(right))
        store_triple(out, at + 3 * a, row)


@kernel
def _add_to_links(
    h: Hopping, rows: Table, shades: Table, out: Field, x: Spinor, w: Spinor, weights: NDArray[Any]
) -> None:
    """V_μ(x) += weight tr_spin γ₅(1 − γ_μ) [Ω(x + μ̂) X†(x) + X(x + μ̂) Ω†(x)], by half spinors."""
    for row in rows:
        for i, shade, mu in np.ndindex(shades.shape[1], 2, 4):
            parity, at = h.parities[row] ^ shade, 36 * shades[shade, i] + 9 * mu
            far, across_y, across_z = neighbour(h, shade, i, mu, AHEAD)
            for first, second in (x, w), (w, x):
                here, there = first[parity][row], second[1 - parity][h.rows[row, mu, AHEAD]]
                for spin in range(2):
                    left = fetched_triple(half(there, far, mu, AHEAD, spin), across_y, across_z)
                    right = half(here, i, mu, BEHIND, spin)
                    _add_outer(out[row], at, scaled(weights[row, mu], left), right)


@kernel
def _add_to_planes(
    h: Hopping, rows: Table, shades: Table, out: Field, x: Spinor, w: Spinor, spin: NDArray[Any]
) -> None:
    """O(x) += tr_spin spin[plane] Ω(x) X†(x), for a `spin` like σ_μν: one entry in each row."""
    for row in rows:
        for i, shade, plane in np.ndindex(shades.shape[1], 2, 6):
            parity, at = h.parities[row] ^ shade, 54 * shades[shade, i] + 9 * plane
            for s in range(4):
                t = s if spin[plane, s, s] != 0 else s ^ 1
                left = scaled(spin[plane, s, t], load_triple(w[parity][row], 12 * i + 3 * t))
                _add_outer(out[row], at, left, load_triple(x[parity][row], 12 * i + 3 * s))


@kernel
def _add_inverse_blocks(
    q: Clover, rows: Table, shades: Table, out: Field, spin: NDArray[Any]
) -> None:
    """On the even sites, O_ab += Σ spin_st (A⁻¹)_(t a)(s b), for each chirality and plane."""
    for row in rows:
        inverses, matrices = q.blocks[row, EVEN], out[row]
        for i, site in enumerate(shades[q.hopping.parities[row] ^ EVEN]):
            for chirality, plane, s, t in np.ndindex(spin.shape):
                if spin[chirality, plane, s, t] == 0:
                    continue
                block, factor = (
                    BLOCK * (2 * i + chirality),
                    zero(out) + spin[chirality, plane, s, t],
                )
                for a in range(3):
                    for b in range(3):
                        at = 54 * site + 9 * plane + 3 * a + b
                        total = plus_entry_times(
                            load(matrices, at), inverses, block, 3 * t + a, 3 * s + b, factor
                        )
                        store(matrices, at, total)


@kernel
def _subtract_adjoint(field: Field, rows: Table) -> None:
    for row in rows:
        matrices = field[row]
        for at in range(0, vectors_in(matrices), 9):
            for a in range(3):
                for b in range(a + 1):
                    entry = load(matrices, at + 3 * a + b) - conj(load(matrices, at + 3 * b + a))
                    store(matrices, at + 3 * a + b, entry)
                    store(matrices, at + 3 * b + a, -conj(entry))


def _staples_with_insertion(gauge: Gauge) -> list[Path]:
    """A link lies on six plaquettes, and each of those is a leaf at each of its four corners."""
    paths = []
    for mu in range(4):
        for side in sideways(mu):
            staple = loop(Step(mu), side)[1:]
            insertion = Insert(PLANES.index((min(mu, side.mu), max(mu, side.mu))))
            weight = side.sign * np.sign(side.mu - mu) / 8 * gauge.free[:, mu]
            for corner in range(4):
                word: list[Step | Insert] = [*staple[:corner], insertion, *staple[corner:]]
                paths.append(Path(mu, word, weight, start=Step(mu)))
    return paths


class QuarkForces:
    """Adds to `staples`, which holds V."""

    def __init__(self, gauge: Gauge, quarks: Quarks, staples: Field) -> None:
        self.gauge, self.quarks, self.staples = gauge, quarks, staples
        self._insertions = gauge.lattice.zeros(6 * 9)
        self._halo = gauge.lattice.halo(self._insertions)
        self._paths = PathSum(gauge.lattice, _staples_with_insertion(gauge))
        self._even = quarks.space.zeros(), quarks.space.zeros()
        self._sites = quarks.rows, gauge.lattice.tiling.shades
        self._pending = False

    def add_pseudofermion(self, step: float, q: Clover, xi: Field, omega: Field) -> None:
        """δS = −2 Re ξ† δQ̂ ω = 2ĉ₀ Re X†γ₅(δH − δT)Ω, with ξ and ω completed to X and Ω."""
        x, w = (self._even[0], xi), (self._even[1], omega)
        q.complete(*x)
        q.complete(*w)
        where, scale = (q.hopping, *self._sites), 2 * q.c0 * step
        _add_to_links(*where, self.staples, x, w, scale * self.quarks.weights)
        if self.quarks.has_clover:
            _add_to_planes(*where, self._insertions, x, w, -scale * GAMMA5 @ self.quarks.i_sigma)
        self._pending = self.quarks.has_clover

    def add_determinant(self, step: float, q: Clover) -> None:
        """S = −ln det² A_ee, so δS = −2 tr(A⁻¹ δT)."""
        spin = -2 * step * self.quarks.chiral_sigma
        _add_inverse_blocks(q, *self._sites, self._insertions, spin)
        self._pending = self.quarks.has_clover

    def finish(self) -> None:
        """Turn the O collected so far into V. The links must not have moved meanwhile."""
        if self._pending:
            _subtract_adjoint(self._insertions, self.quarks.rows)
            self._halo.fill(self._insertions)
            self._paths.add(self.staples, 1.0, self.gauge.links, self._insertions)
            self._insertions.fill(0)
            self._pending = False
