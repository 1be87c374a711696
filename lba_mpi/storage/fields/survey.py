"""What headers say of a gauge field, computed from its time slices in plain NumPy.

No more than three slices are held at a time. A slice is [x, μ] of phases in two dimensions, and
[x₁, x₂, x₃, μ, row, column] in four; μ = 0 is time.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

Links = NDArray[np.complex128]

GROUP_TOLERANCE = 1e-4
"""Codes that update in single precision let their links drift nearly this far."""


def with_next(slices: Iterable[Links]) -> Iterator[tuple[Links, Links]]:
    """Each slice with the one after it, and the last one with the first."""
    rest = iter(slices)
    first = current = next(rest)
    for following in rest:
        yield current, following
        current = following
    yield current, first


def third_row(links: Links) -> Links:
    """Of SU(3) matrices, from their first two."""
    return np.cross(links[..., 0, :], links[..., 1, :]).conj()


@np.errstate(all="ignore")
def group_fault(links: Links) -> str | None:
    """Why a slice is not in U(1) or SU(3); None if it is."""
    matrices = links[..., None, None] if links.ndim == 2 else links
    if not abs(matrices @ _dagger(matrices) - np.eye(matrices.shape[-1])).max() <= GROUP_TOLERANCE:
        if links.ndim > 2 and not links[..., 0, :, :].any():
            return "has open boundaries, which are not supported: no time links"
        return "holds links that are not unitary"
    if links.ndim > 2 and abs(third_row(links) - links[..., 2, :]).max() > GROUP_TOLERANCE:
        return "holds links whose determinant is not 1"
    return None


def u1_plaquette_and_charge(slices: Iterable[Links]) -> tuple[float, int]:
    cosines, angles = [], []
    for links, later in with_next(slices):
        temporal, spatial = links.T
        plaquettes = spatial * np.roll(temporal, -1) * (later[:, 1] * temporal).conj()
        cosines.append(plaquettes.real.mean())
        angles.append(np.angle(plaquettes).sum())
    return float(np.mean(cosines)), round(sum(angles) / (2 * np.pi))


@dataclass(frozen=True)
class Survey:
    """Means of Re tr / 3 on each time slice of an SU(3) field."""

    link_traces: list[float]
    spatial: list[float]
    temporal: list[float]
    """The plaquettes between t and t + 1, the last ones closed periodically."""
    staples: Links
    """[k, a]: the diagonal of the mean staple of a link in direction k + 1 at time T."""
    extents: tuple[int, ...]
    """In space."""

    @classmethod
    def of(cls, slices: Iterable[Links]) -> "Survey":
        link_traces, spatial, temporal = [], [], []
        for links, later in with_next(slices):
            u = np.moveaxis(links, 3, 0)
            staples = [_dagger(u[0]) @ u[k] @ _ahead(u[0], k) for k in (1, 2, 3)]
            pairs = combinations((1, 2, 3), 2)
            loops = [_overlap(u[j] @ _ahead(u[k], j), u[k] @ _ahead(u[j], k)) for j, k in pairs]
            link_traces.append(_overlap(links, np.eye(3)))
            spatial.append(float(np.mean(loops)))
            temporal.append(_overlap(np.stack(staples, axis=3), later[..., 1:, :, :]))
        diagonals = np.array([[s[..., a, a].mean() for a in range(3)] for s in staples])
        return cls(link_traces, spatial, temporal, diagonals, links.shape[:3])

    @property
    def link_trace(self) -> float:
        return float(np.mean(self.link_traces))

    def plaquette(self, phi_prime: Sequence[float] | None = None) -> float:
        """Periodic; or, given φ′, of all time-like plaquettes and the spatial ones off t = 0, T."""
        if phi_prime is None:
            return float(np.mean(self.spatial + self.temporal))
        boundary = np.exp(1j * np.divide.outer(phi_prime, self.extents).T)
        last = (self.staples * boundary.conj()).real.mean()
        return float(np.mean([*self.spatial[1:], *self.temporal[:-1], last]))


def _dagger(matrices: Links) -> Links:
    return matrices.conj().swapaxes(-1, -2)


def _ahead(matrices: Links, direction: int) -> Links:
    return np.roll(matrices, -1, axis=direction - 1)


def _overlap(a: Links, b: NDArray[np.inexact]) -> float:
    """The mean of Re tr(a b†) / 3, summed pairwise: openQCD wants its header to the last digits."""
    return float(3 * (a * b.conj()).real.mean())
