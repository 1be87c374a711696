"""A latency-and-bandwidth model of an update's time on any lattice and process grid.

    time = fixed + per_face · face + per_site · sites            (of one rank's block)
         + exchanges · latency + bytes / bandwidth + sums · time of a sum

It holds the numbers of iterations as they were measured, and knows nothing of caches, of overlap,
of the corners of the links' faces, or of ranks that wait for a slower one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from lba_mpi.bench.network import Network
from lba_mpi.job.lattice import Lattice

THIN = 4  # the least extent of a lattice


class Traffic(NamedTuple):
    """Of one rank in one update, on a lattice that is split along t alone."""

    exchanges: float
    bytes_per_face_site: float  # to one side, in all exchanges together
    sums: float


@dataclass(frozen=True)
class Model:
    fixed: float  # seconds that no splitting saves: Python, mostly
    per_face: float  # for work that is repeated in the ghost slices
    per_site: float
    traffic: Traffic

    @classmethod
    def fit(
        cls, lattice: Lattice, whole: float, thin: float, tiny: float, traffic: Traffic
    ) -> "Model":
        """From one rank's seconds on the lattice, with T = THIN, and with L = THIN too."""
        face, sliver = lattice.sites // lattice.T, THIN / lattice.T
        speck = THIN ** (lattice.space_dimensions + 1) / lattice.sites
        fixed = _intercept(whole, tiny, speck)
        ghosts = _intercept(whole - fixed, thin - fixed, sliver)
        return cls(fixed, ghosts / face, (whole - fixed - ghosts) / lattice.sites, traffic)

    def seconds(self, lattice: Lattice, grid: tuple[int, ...], network: Network) -> float:
        ranks, extents = math.prod(grid), (lattice.T, lattice.L)[: len(grid)]
        local = [extent // count for extent, count in zip(extents, grid, strict=True)]
        sites = lattice.sites // ranks
        time = self.fixed + self.per_face * sites / local[0] + self.per_site * sites
        if ranks == 1:
            return time

        bandwidth, traffic = 1e9 * network.gb_per_second, self.traffic
        for size, count in zip(local, grid, strict=True):
            if count > 1:
                time += traffic.exchanges * network.latency_seconds
                time += 2 * sites / size * traffic.bytes_per_face_site / bandwidth
        return time + traffic.sums * network.sum_seconds * math.log(ranks, network.ranks)

    def speedup(self, lattice: Lattice, ranks: int, network: Network) -> float | None:
        """Over one rank, on the best process grid; None if there is none of so many ranks."""
        times = {
            count: [
                self.seconds(lattice, grid, network)
                for grid in lattice.process_grids()
                if math.prod(grid) == count
            ]
            for count in (1, ranks)
        }
        return times[1][0] / min(times[ranks]) if times[ranks] else None


def _intercept(whole: float, part: float, share: float) -> float:
    """a of a + b·size through the two times, with `part` at this `share` of the size."""
    return min(max((part - share * whole) / (1 - share), 0), whole)
