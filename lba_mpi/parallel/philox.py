"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11), on a batch of counters at once."""

from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import Vector, wide_product

Counters = tuple[Vector, Vector, Vector, Vector]
"""Only the lower half of each word counts, so the upper halves may fill with leftovers."""

LOWER = 0xFFFFFFFF


@inline
def _round(c: Counters, key: int, number: int) -> Counters:
    k0, k1 = key + number * 0x9E3779B9, (key >> 32) + number * 0xBB67AE85
    first, second = wide_product(c[0], 0xD2511F53), wide_product(c[2], 0xCD9E8D57)
    return (second >> 32) ^ (c[1] ^ k0), second, (first >> 32) ^ (c[3] ^ k1), first


@inline
def _five_rounds(c: Counters, key: int, first: int) -> Counters:
    """Written out: in a loop, LLVM loses sight of the 32-bit factors and multiplies twice."""
    c = _round(_round(_round(c, key, first), key, first + 1), key, first + 2)
    return _round(_round(c, key, first + 3), key, first + 4)


@inline
def philox(key: int, c0: Vector, c1: Vector, c2: Vector, c3: Vector) -> tuple[Vector, Vector]:
    """Two batches of random 64-bit words, a pure function of a 64-bit key and four counters."""
    c0, c1, c2, c3 = _five_rounds(_five_rounds((c0, c1, c2, c3), key, 0), key, 5)
    return (c0 & LOWER) | (c1 << 32), (c2 & LOWER) | (c3 << 32)
