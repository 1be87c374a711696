"""The boson fields of both polynomials, for Wilson quarks without a clover term. Collective.

    S = Σ_k |(d_k − H) φ_k|²

The fields live on all sites. If d is the number e on the even ones, det(d − H) ∝ det(e d − K) on
the odd ones, with K = H_oe H_eo.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from lba_mpi.numerics.shifted import ShiftedSolver
from lba_mpi.numerics.space import Field
from lba_mpi.parallel.random import NO_NUMBERS, Generator, Stream
from lba_mpi.qcd.boson_kernels import BosonKernels, sweep
from lba_mpi.qcd.directions import ALL, add_hops
from lba_mpi.qcd.gauge import Gauge
from lba_mpi.qcd.ghosts import ghosts_for
from lba_mpi.qcd.heatbath import sweep_links
from lba_mpi.qcd.lattice import EVEN, ODD, Complex
from lba_mpi.qcd.pull import gather, join
from lba_mpi.qcd.quarks import Quarks, times_gamma5

Q_OPS_PER_FIELD = 6.5
"""By their hops and products: 3 for a sweep of a field, and 3.5 for its pull on the links."""


class _LocalBosons:
    """n fields, which start at zero."""

    def __init__(self, gauge: Gauge, quarks: Quarks, n: int) -> None:
        self.gauge, self.quarks, self.n, self.lattice = gauge, quarks, n, gauge.lattice
        self.beta, self.q_ops = gauge.beta, Q_OPS_PER_FIELD * n
        lattice, tiling, rows = self.lattice, self.lattice.tiling, len(self.lattice.lines)

        def spinors(*shape: int) -> Field:
            flat = tiling.zeros(int(np.prod(shape)), 12, half=True)
            return flat.reshape(*shape, flat.shape[1])

        self.phi, self.diagonals = spinors(rows, n, 2), np.ones((n, 2, 2), complex)
        q, sites = quarks.operator(gauge), np.arange(len(tiling.sites) // 2)
        colours = lattice.times % 2 + 2 * ((lattice.parities + lattice.times) % 2)
        self._terms = lattice.zeros(4 * 9).reshape(2, rows, 2, -1)
        self._kernels = BosonKernels(
            phi=self.phi.reshape(rows, 2 * n, self.phi.shape[-1]),
            diagonals=self.diagonals,
            kappa=quarks.kappa,
            hopping=q.hopping,
            ghosts=ghosts_for(lattice, spinors(), open_in_time=False),
            lines=lattice.lines,
            rows=quarks.rows,
            colours=tuple(quarks.rows[colours[quarks.rows] == c] for c in range(4)),
            sites=np.array([sites[2 * sites // tiling.sides[1] % 2 == y] for y in range(2)]),
            all_sites=sites,
            originals=tiling.originals,
            rho=q.work.reshape(rows, 2, -1),
            change=np.ndarray((rows, 2, q.plane.size), float, self._terms),  # never used together
            plane=spinors(),
            noise=spinors(2),
        )
        self._pulls = np.ascontiguousarray(-2 * quarks.weights.real.T)  # [μ, row]
        self._saved_links = np.empty_like(gauge.links)
        self._is_saved = False

    @property
    def own(self) -> Complex:
        """[t, x₁, x₂, x₃, k, spin, colour]. To spare memory it takes the place of what `save` kept.

        So it holds only until either is called again.
        """
        lattice, self._is_saved = self.lattice, False
        shape = *lattice.grid.local, lattice.L, lattice.L, self.n, 4, 3
        fields = np.ndarray(shape, complex, self._saved)
        for k in range(self.n):
            fields[..., k, :, :] = lattice.joined(self.phi[:, k, EVEN], self.phi[:, k, ODD])
        return fields

    def assign(self, own: Complex) -> None:
        for k in range(self.n):
            self._set(k, *self.lattice.halves(own[..., k, :, :]))

    def sweep(self, heatbath: Stream | None = None, backwards: bool = False) -> None:
        """A heatbath of the fields, with one draw for each, or without a stream a reflection."""
        self.quarks.operator(self.gauge)
        for k in range(self.n):
            stream = heatbath._replace(draw=heatbath.draw + k) if heatbath else NO_NUMBERS
            sweep(self._kernels, k, stream, heatbath is not None, backwards)
            self._fill_ghosts(k)

    def sweep_links(self, heatbath: Stream | None = None, backwards: bool = False) -> None:
        """The same for the links, in the presence of the fields."""
        lattice, quarks, b = self.lattice, self.quarks, self._kernels
        terms = self._terms
        quarks.operator(self.gauge)

        def pull(mu: int, out: Field) -> None:
            if (moved := mu + 1 if backwards else mu - 1) in range(4):
                quarks.weigh(self.gauge, moved)
            gather(b, mu, mu % 2 == backwards, terms)
            if mu < 2:
                lattice.fill_ghosts(terms[mu])
            join(out, b.hopping, mu, terms[mu % 2], b.rows, lattice.tiling.shades, self._pulls[mu])

        sweep_links(self.gauge, heatbath, backwards, pull, self.beta)

    def save(self) -> None:
        for saved, row in zip(self._saved, self.quarks.rows, strict=True):
            saved[...] = self.phi[row]
        self._saved_links[...], self._is_saved = self.gauge.links, True

    def restore(self) -> None:
        assert self._is_saved
        self.phi[self.quarks.rows] = self._saved
        for k in range(self.n):
            self._fill_ghosts(k)
        self.gauge.links[...] = self._saved_links
        self.gauge.changed()

    @cached_property
    def _saved(self) -> Field:
        return np.empty((len(self.quarks.rows), *self.phi.shape[1:]))

    def _draw(self, k: int, stream: Stream, solve: Callable[[Field], Field]) -> None:
        """φ = (d − H)⁻¹χ for Gaussian χ: (e d − K) φ_o = eχ_o + Hχ_e, and eφ_e = χ_e + Hφ_o."""
        lattice, space, e = self.lattice, self.quarks.space, complex(self.diagonals[k, EVEN, 0])
        even, source = lattice.halves(lattice.gaussians(stream, lattice.L, lattice.L, 4, 3))
        space.combine(source, e, source, 0.0, source)
        self._add_hops(source, even, ODD)
        self._add_hops(even, odd := solve(source), EVEN)
        space.combine(even, 1 / e, even, 0.0, even)
        self._set(k, even, odd)

    def _add_hops(self, out: Field, psi: Field, parity: int) -> None:
        b, ghosts = self._kernels, self.quarks.operator(self.gauge).ghosts
        ghosts.start(psi)
        ghosts.finish(psi)
        for row in self.quarks.rows.tolist():
            shade, source = (
                self.lattice.parities[row] ^ parity,
                (psi.reshape(len(psi), 1, -1), 0, row),
            )
            add_hops(out[row], 1.0, b.hopping, ALL, source, source, shade, b.all_sites)

    def _set(self, k: int, even: Field, odd: Field) -> None:
        self.phi[:, k, EVEN], self.phi[:, k, ODD] = even, odd
        self._fill_ghosts(k)

    def _fill_ghosts(self, k: int) -> None:
        ghosts = self._kernels.ghosts
        if not len(ghosts.axes):
            return
        ghosts, rows = (
            ghosts._replace(rows=self.n * ghosts.rows + k),
            self.phi.reshape(-1, *self.phi.shape[2:]),
        )
        ghosts.start(rows)
        ghosts.finish(rows)


class Bosons(_LocalBosons):
    """For 1 / det P(Q̂²): d is 1 on the even sites, and 1 − γ₅ r / ĉ₀ on the odd ones, with r² = z.

    Then e d − K = γ₅(Q̂ − r) / ĉ₀ (Jegerlehner, hep-lat/9512001).
    """

    def __init__(self, gauge: Gauge, quarks: Quarks, roots: Complex) -> None:
        super().__init__(gauge, quarks, len(roots))
        self.masses = 1j * np.sqrt(-roots)
        self.diagonals[:, ODD] -= np.outer(self.masses / quarks.c0, [1, -1])

    def redraw(self, solver: ShiftedSolver, generator: Generator, update: int) -> int:
        q, costs = self.quarks.operator(self.gauge), []

        def solve(source: Field) -> Field:
            costs.append(solver.solve(q, complex(self.masses[k]), times_gamma5(source)))
            solver.x *= q.c0
            return solver.x

        for k in range(self.n):
            self._draw(k, generator.stream("global bosons", update, k), solve)
        return sum(costs) + self.n


class FilteredBosons(_LocalBosons):
    """For exp(−2 Tr F) / |det P(K)|²: d = √z everywhere.

    Tr K = 0, and Tr K² = −32κ⁴ Σ Re tr P where no extent is 4. So the filter F = a₁K + a₂K² only
    adds 192 a₂κ⁴ to β in the sweeps over the links.
    """

    def set_polynomial(self, roots: Complex, a2: float) -> None:
        self.diagonals[...] = np.sqrt(roots)[:, None, None]
        self.beta = self.gauge.beta + 192 * a2 * self.quarks.kappa**4

    def redraw(
        self, solve: Callable[[complex, Field], Field], streams: Callable[[int], Stream]
    ) -> None:
        self.quarks.operator(self.gauge)
        for k, d in enumerate(self.diagonals[:, EVEN, 0].tolist()):
            self._draw(k, streams(k), partial(solve, d * d))
