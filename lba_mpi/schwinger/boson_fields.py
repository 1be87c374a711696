"""How boson fields are stored, for either polynomial.

They are laid out as the links are. Lanes that hold copies of a link hold different fields, so a
*group* of fields fills all lanes at any L. Spare fields in the last group stay at zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.halo import Halo, halo_for
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import (
    LANES,
    aligned_zeros,
    load,
    to_lanes,
)
from lba_mpi.parallel.simd.native import copy_array
from lba_mpi.parallel.structs import Struct
from lba_mpi.schwinger.gauge import Gauge
from lba_mpi.schwinger.quarks import Complex
from lba_mpi.schwinger.wilson import Spinor


class Slices(NamedTuple):
    """Three time slices of one group of fields, or of the hops."""

    below: Field
    here: Field
    above: Field


@inline
def spinor(phi: Field, x: int) -> Spinor:
    return load(phi, 2 * x), load(phi, 2 * x + 1)


@inline
def slices_at(phi: Field, t: int, group: int) -> Slices:
    """Above the upper ghost slice, nothing is used."""
    return Slices(phi[t - 1, group], phi[t, group], phi[min(t + 1, len(phi) - 1), group])


class BosonFields(Struct):
    """n fields that start at zero, each with so many `constants` for each parity."""

    gauge: Gauge
    n: int
    stretches: int  # the lanes of one field
    phi: Field  # [t, group, …]
    constants: Field  # [group, parity, …]
    halo: Halo
    saved: tuple[Field, Field]  # the fields and the links
    is_saved: bool = False  # whether that copy of the fields is still theirs

    def __init__(self, gauge: Gauge, n: int, constants: int) -> None:
        self.gauge, self.n, self.stretches = gauge, n, gauge.lattice.tiling.stretches
        (rows, row), groups = gauge.links.shape, -(-n * self.stretches // LANES)
        self.phi = aligned_zeros((rows, groups, row))
        self.constants = aligned_zeros((groups, 2, constants * 2 * LANES))
        self.halo = halo_for(gauge.lattice.grid, self.phi)
        self.saved = aligned_zeros(self.phi.shape), gauge.space.zeros()

    def set_constants(self, table: NDArray[np.complex128]) -> None:
        """From [constant, parity, k]."""
        lanes = np.zeros((*table.shape[:2], len(self.constants) * LANES), complex)
        lanes[..., : self.n * self.stretches] = np.repeat(table, self.stretches, axis=-1)
        lanes = to_lanes(lanes.reshape(*table.shape[:2], -1, LANES)).swapaxes(0, 2)
        self.constants[...] = lanes.reshape(self.constants.shape)

    @property
    def own(self) -> Complex:
        """A copy of the fields on this rank's slices, [t, x, k, spin]."""
        lattice, fields = self.gauge.lattice, self._own_lanes().copy().view(complex)
        return fields.reshape(lattice.slices, lattice.L, -1, 2)[:, :, : self.n].copy()

    def assign(self, own: Complex) -> None:
        lanes = self._own_lanes()
        fields = np.zeros((*own.shape[:2], lanes.shape[3] * lanes.shape[4], 2), complex)
        fields[:, :, : self.n] = own
        lanes[...] = fields.view(float).reshape(lanes.shape)
        self.halo.fill(self.phi)
        self.is_saved = False

    def _own_lanes(self) -> Field:
        """A view, [t, stretch, vector, group, field, spin, real or imaginary]."""
        own, lanes = self.phi[1:-1], (LANES // self.stretches, self.stretches)
        stored = own.reshape(*own.shape[:2], self.gauge.width, 2, 2, *lanes)
        return stored.transpose(0, 6, 2, 1, 5, 3, 4)

    @kernel
    def set_field(self, k: int, field: Field) -> None:
        """From a spinor that is laid out as the links. The ghosts are filled after the last one."""
        group, first = divmod(k * self.stretches, LANES)
        for t in range(1, len(field) - 1):
            out, given = self.phi[t, group], field[t]
            for start in range(first, len(given), LANES):
                for i in range(start, start + self.stretches):
                    out[np.uint32(i)] = given[np.uint32(i)]
        self.is_saved = False
        if k == self.n - 1:
            self.halo.fill(self.phi)

    @kernel
    def save(self) -> None:
        if not self.is_saved:
            copy_array(self.saved[0], self.phi)
        copy_array(self.saved[1], self.gauge.links)

    @kernel
    def restore(self) -> None:
        copy_array(self.phi, self.saved[0])
        copy_array(self.gauge.links, self.saved[1])
        self.is_saved = True
