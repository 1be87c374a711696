"""Boson fields drawn afresh for given links, with no memory of the old ones. Collective.

The action is Σ_k |(Q − r_k) φ_k|², so φ_k = (Q − r_k)⁻¹ χ_k for Gaussian χ_k. With the even-odd
operator, r_k acts on the odd sites only, and

    (Q̂ − r) φ_o = χ_o + γ⁵Hχ_e,    φ_e = Hφ_o + χ_e / ĉ₀
"""

import numpy as np

from lba_mpi.numerics.shifted import ShiftedSolver
from lba_mpi.parallel.distributions import gaussians
from lba_mpi.parallel.random import Generator
from lba_mpi.schwinger.bosons import Bosons
from lba_mpi.schwinger.quarks import times_gamma5
from lba_mpi.schwinger.tiling import ODD


def draw_bosons(bosons: Bosons, solver: ShiftedSolver, generator: Generator, update: int) -> int:
    """Returns the Q operations."""
    quarks, lattice, tiling = bosons.quarks, bosons.gauge.lattice, bosons.quarks.tiling
    q, hopped, q_ops = quarks.operator(bosons.gauge), quarks.space.zeros(), 0
    fields = np.zeros((lattice.slices, lattice.L, bosons.n, 2), complex)
    for k, r in enumerate(bosons.masses):
        stream = generator.stream("global bosons", update, k)
        chi = gaussians(stream, lattice.times, 2 * lattice.L).reshape(-1, lattice.L, 2)
        if quarks.even_odd:
            even = tiling.complement.pack(chi)
            q.hop(hopped, even, ODD)
            chi = chi + times_gamma5(tiling.unpack(hopped[1:-1]))
            fields[:, :, k] = tiling.complement.unpack(even[1:-1] / quarks.c0)
            q_ops += 1  # this hop, and the one back
        q_ops += solver.solve(q, complex(r), tiling.pack(chi))
        fields[:, :, k] += quarks.completed(q, solver.x)[1:-1]
    bosons.assign(fields)
    return q_ops
