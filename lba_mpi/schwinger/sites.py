"""Neighbours in space, for fields that are laid out as the links are.

Each vector of a slice then holds sites of one parity (see `tiling`), and the next vector holds
their right neighbours. Only beyond either end of the slice do the lanes have to move.
"""

from typing import NamedTuple

from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import Vector, permute
from lba_mpi.schwinger.tiling import LEFTWARDS, OTHER_COPIES, RIGHTWARDS, Orders


class Site(NamedTuple):
    """One vector of sites in a slice, by its number and those of its neighbours."""

    x: int
    left: int
    right: int
    is_first: bool
    is_last: bool
    orders: Orders

    @inline
    def from_left(self, value: Vector) -> Vector:
        """What was computed at `left`, in the lanes of the sites whose neighbours these are."""
        return permute(value, self.orders, RIGHTWARDS) if self.is_first else value

    @inline
    def from_right(self, value: Vector) -> Vector:
        return permute(value, self.orders, LEFTWARDS) if self.is_last else value


@inline
def site(x: int, width: int, orders: Orders) -> Site:
    is_first, is_last = x == 0, x == width - 1
    left, right = width - 1 if is_first else x - 1, 0 if is_last else x + 1
    return Site(x, left, right, is_first, is_last, orders)


# For the hottest loops, these three let the compiler drop the tests for the ends.


@inline
def first_site(width: int, orders: Orders) -> Site:
    return Site(0, width - 1, 1, True, False, orders)


@inline
def inner_site(x: int, orders: Orders) -> Site:
    return Site(x, x - 1, x + 1, False, False, orders)


@inline
def last_site(width: int, orders: Orders) -> Site:
    return Site(width - 1, width - 2, 0, False, True, orders)


@inline
def sum_of_copies(value: Vector, orders: Orders) -> Vector:
    """In each lane, the sum over all lanes that stand for the same site."""
    for swap in range(OTHER_COPIES, len(orders)):
        value += permute(value, orders, swap)
    return value
