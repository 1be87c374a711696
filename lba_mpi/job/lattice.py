"""The lattice, its boundary, and the ways in which ranks can share it."""

import math
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from lba_mpi.job.section import Section
from lba_mpi.job.values import Even, Integer, Real

Extent = Annotated[Integer, Field(ge=4, le=32768), Even]


def divisors(number: int) -> list[int]:
    small = [d for d in range(1, math.isqrt(number) + 1) if number % d == 0]
    return sorted({*small, *(number // d for d in small)})


class Lattice(Section):
    """L × T, shared in slabs of time slices."""

    space_dimensions: ClassVar[int] = 1
    L: Extent
    T: Extent

    @property
    def extents(self) -> tuple[int, ...]:
        return (self.T, *[self.L] * self.space_dimensions)

    @property
    def sites(self) -> int:
        return math.prod(self.extents)

    @property
    def label(self) -> str:
        return f"{self.L}x" * self.space_dimensions + str(self.T)

    def process_grids(self) -> list[tuple[int, ...]]:
        """All that divide the lattice; of those with equally many ranks, the best comes first."""
        return [(along_t,) for along_t in divisors(self.T)]


class Lattice4D(Lattice):
    """L³ × T, shared along t and x₁."""

    space_dimensions: ClassVar[int] = 3

    def process_grids(self) -> list[tuple[int, ...]]:
        def surface(grid: tuple[int, ...]) -> int:
            along_t, along_x = grid
            return (along_t > 1) * self.L // along_x + (along_x > 1) * self.T // along_t

        grids = [(a, b) for a in reversed(divisors(self.T)) for b in divisors(self.L)]
        return sorted(grids, key=surface)


def traceless(angles: list[float]) -> list[float]:
    if len(angles) != 3 or abs(sum(angles)) > 1e-6:
        raise ValueError("expected three angles in radians that add up to 0 within 1e-6")
    return angles


Angles = Annotated[list[Real], AfterValidator(traceless)]


class SchroedingerFunctional(Section):
    """Spatial links are diag exp(iφ/L) at t = 0, and likewise with φ′ at t = T."""

    phi: Angles = Field(default=[k * math.pi / 6 for k in (-1, 0, 1)])
    phi_prime: Angles = Field(default=[k * math.pi / 6 for k in (-5, 2, 3)])
    theta: Real = 0.0
    # None stands for the one-loop value.
    c_t: Annotated[Real, Field(gt=0)] | None = None
    c_t_tilde: Annotated[Real, Field(gt=0)] | None = None
