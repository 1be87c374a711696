"""The chiral basis: γ_μ = [[0, e_μ], [e_μ†, 0]] with e₀ = −1 and e_j = −iσ_j; γ₅ = diag(1, −1)."""

import numpy as np

from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import Vector, times_i
from lba_mpi.qcd.paths import PLANES

_E = np.array([[[-1, 0], [0, -1]], [[0, -1j], [-1j, 0]], [[0, -1], [1, 0]], [[-1j, 0], [0, 1j]]])
GAMMA = np.array([np.block([[0 * e, e], [e.conj().T, 0 * e]]) for e in _E])
GAMMA5 = GAMMA[0] @ GAMMA[1] @ GAMMA[2] @ GAMMA[3]
I_SIGMA = np.array([-GAMMA[mu] @ GAMMA[nu] for mu, nu in PLANES])
"""iσ_μν for each of the `PLANES`."""


@inline
def times_e(mu: int, a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """e_μ (a, b), which costs nothing once μ is a constant."""
    if mu == 0:
        return -a, -b
    if mu == 1:
        return -times_i(b), -times_i(a)
    if mu == 2:
        return -b, a
    return -times_i(a), times_i(b)
