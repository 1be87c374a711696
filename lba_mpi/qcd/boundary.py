"""What lies at the ends of the time axis.

With Schrödinger-functional boundaries, the spatial links at t = 0 and t = T are fixed, and quarks
live on t = 1 … T − 1. Slice 0 stores the first boundary; the second takes the place of slice 0
wherever that is the ghost above slice T − 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lba_mpi.qcd.lattice import Complex, Lattice


@dataclass(frozen=True)
class Functional:
    """The parameters of the Schrödinger functional."""

    phi: tuple[float, ...]
    phi_prime: tuple[float, ...]
    theta: float
    c_t: float
    c_t_tilde: float

    def background(self, lattice: Lattice, times: NDArray[np.int64]) -> Complex:
        """The spatial link of the classical field at these times: its angles are linear in t."""
        part = times[:, None] / lattice.T
        angles = ((1 - part) * self.phi + part * self.phi_prime) / lattice.L
        angles -= angles.mean(axis=1, keepdims=True)
        return np.exp(1j * angles)[:, :, None] * np.eye(3)


def one_loop_coefficients(beta: float) -> tuple[float, float]:
    """c_t and c̃_t for two flavours."""
    return 1 - 0.050718 * 6 / beta, 1 - 0.01795 * 6 / beta
