"""The quarks' forces, gathered as the matrices that multiply a change of the links. Collective.

    δS = Σ Re tr(δU_μ V_μ) + Σ Re tr(δF_μν O_μν)

V goes straight to the momenta's staples. O is collected from all terms of the action first, and
then taken round the clover leaves once, which is the dear part.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import kernel
from lba_mpi.parallel.simd import conj, load, store, vectors_in, zero
from lba_mpi.qcd.clover import BLOCK, plus_entry_times
from lba_mpi.qcd.dirac import Clover
from lba_mpi.qcd.gamma import GAMMA, GAMMA5
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.paths import PLANES, Insert, Path, PathSum, Step, loop, sideways
from lba_mpi.qcd.quarks import Quarks
from lba_mpi.qcd.su3 import conjugate, fetched_triple, load_triple, plus_scaled, store_triple
from lba_mpi.qcd.tiling import step

EVEN, ODD = 0, 1


@kernel
def _add_outer(
    q: Clover,
    out: Field,
    slot: int,
    parity: int,
    here: Field,
    there: Field,
    offset: NDArray[np.int64],
    spin: NDArray[np.complex128],
    weights: NDArray[np.complex128],
) -> None:
    """On one parity, out[slot] += weight Σ_s (spin there(x + offset))_s here_s†(x)."""
    rows, columns = q.sides
    numbers = vectors_in(out[0]) // (rows * columns)
    for row in range(len(out)):
        if q.space.lines[row] < 0:
            continue
        source = there[row + offset[0]]
        for y in range(rows):
            far_y, across_y = step(y, offset[1], rows)
            for z in range((y + q.parities[row] + parity) & 1, columns, 2):
                far_z, across_z = step(z, offset[2], columns)
                site, far = y * columns + z, 12 * ((far_y * columns + far_z) >> 1)
                for s in range(4):
                    left = zero(out), zero(out), zero(out)
                    for t in range(4):
                        if spin[s, t] != 0:
                            left = plus_scaled(
                                left, weights[row] * spin[s, t], load_triple(source, far + 3 * t)
                            )
                    left = fetched_triple(left, across_y, across_z)
                    right = conjugate(load_triple(here[row], 12 * (site >> 1) + 3 * s))
                    for a in range(3):
                        at = site * numbers + 9 * slot + 3 * a
                        store_triple(
                            out[row], at, plus_scaled(load_triple(out[row], at), left[a], right)
                        )


@kernel
def _add_inverse_blocks(q: Clover, out: Field, spin: NDArray[Any]) -> None:
    """On the even sites, O_ab += Σ spin_st (A⁻¹)_(t a)(s b), for each chirality and plane."""
    rows, columns = q.sides
    for row in range(len(out)):
        if q.space.lines[row] < 0:
            continue
        for y in range(rows):
            for z in range((y + q.parities[row]) & 1, columns, 2):
                site = y * columns + z
                for chirality, plane, s, t in np.ndindex(spin.shape):
                    if spin[chirality, plane, s, t] == 0:
                        continue
                    block, factor = (
                        BLOCK * (2 * (site >> 1) + chirality),
                        zero(out) + spin[chirality, plane, s, t],
                    )
                    for a in range(3):
                        for b in range(3):
                            at = 54 * site + 9 * plane + 3 * a + b
                            total = plus_entry_times(
                                load(out[row], at),
                                q.even_blocks[row],
                                block,
                                3 * t + a,
                                3 * s + b,
                                factor,
                            )
                            store(out[row], at, total)


@kernel
def _subtract_adjoint(matrices: Field) -> None:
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
        self._pending = False

    def add_pseudofermion(self, step: float, q: Clover, xi: Field, omega: Field) -> None:
        """δS = −2 Re ξ† δQ̂ ω = 2ĉ₀ Re X†γ₅(δH − δT)Ω, with ξ and ω completed to X and Ω."""
        x, w = (self._even[0], xi), (self._even[1], omega)
        q.complete(*x)
        q.complete(*w)
        steps, weights = self.gauge.lattice.steps, 2 * q.c0 * step * self.quarks.weights.T.copy()
        ones = np.full(weights.shape[1], -2 * q.c0 * step, complex)
        for parity in EVEN, ODD:
            for mu in range(4):
                spin = GAMMA5 @ (np.eye(4) - GAMMA[mu])
                for here, there in (x, w), (w, x):
                    _add_outer(
                        q,
                        self.staples,
                        mu,
                        parity,
                        here[parity],
                        there[1 - parity],
                        steps[mu],
                        spin,
                        weights[mu],
                    )
            for plane in range(6 if self.quarks.has_clover else 0):
                spin = GAMMA5 @ self.quarks.i_sigma[plane]
                _add_outer(
                    q,
                    self._insertions,
                    plane,
                    parity,
                    x[parity],
                    w[parity],
                    0 * steps[0],
                    spin,
                    ones,
                )
        self._pending = self.quarks.has_clover

    def add_determinant(self, step: float, q: Clover) -> None:
        """S = −ln det² A_ee, so δS = −2 tr(A⁻¹ δT)."""
        _add_inverse_blocks(q, self._insertions, -2 * step * self.quarks.chiral_sigma)
        self._pending = self.quarks.has_clover

    def finish(self) -> None:
        """Turn the O collected so far into V. The links must not have moved meanwhile."""
        if self._pending:
            _subtract_adjoint(self._insertions)
            self._halo.fill(self._insertions)
            self._paths.add(self.staples, 1.0, self.gauge.links, self._insertions)
            self._insertions.fill(0)
            self._pending = False
