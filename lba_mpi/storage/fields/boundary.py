"""Schrödinger-functional boundaries, as far as a stored field shows them.

The spatial links at t = 0 are diag exp(iφ/L), and give φ. Those at t = T are not stored, so φ′
has to be recorded beside the links, or be supplied.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lba_mpi.job.lattice import SchroedingerFunctional
from lba_mpi.storage.fields.survey import Links

Angles = list[float]

STANDARD = SchroedingerFunctional()
LINK_TOLERANCE = 1e-6
"""Allows for a field that was stored with 32 bits."""


def parse_angles(given: Any) -> Angles:
    """From three numbers, or from what `spell_angles` wrote. Raises ValueError."""
    try:
        values = given.split() if isinstance(given, str) else given
        return SchroedingerFunctional(phi=[float(value) for value in values]).phi
    except (TypeError, ValueError):
        raise ValueError("phi_prime must be three angles in radians that add up to 0") from None


def spell_angles(angles: Sequence[float]) -> str:
    return " ".join(map(repr, angles))


def lies_on_boundary(links: Links, phi: Sequence[float]) -> bool:
    """Whether the spatial links of a slice are diag exp(iφ/L)."""
    phases = np.exp(1j * np.divide.outer(phi, links.shape[:3]).T)
    boundary = phases[..., None] * np.eye(3)
    return np.allclose(links[..., 1:, :, :], boundary, rtol=0, atol=LINK_TOLERANCE)


def boundary_angles(links: Links) -> Angles | None:
    """The φ of a slice that can be a boundary, or else None."""
    first, second = (links.shape[0] * np.angle(links[0, 0, 0, 1].diagonal()[:2])).tolist()
    candidates = STANDARD.phi, [first, second, -first - second]
    return next((phi for phi in candidates if lies_on_boundary(links, phi)), None)
