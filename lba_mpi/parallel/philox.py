"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11), on a batch of counters at once."""

from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import Vector, wide_product

LOWER = 0xFFFFFFFF


@inline
def philox(key: int, c0: Vector, c1: Vector, c2: Vector, c3: Vector) -> tuple[Vector, Vector]:
    """Two batches of random 64-bit words, a pure function of a 64-bit key and four counters.

    Only the lower half of each counter word counts, so the upper halves may fill with leftovers.
    """
    k0, k1 = key, key >> 32
    for _ in range(10):
        first, second = wide_product(c0, 0xD2511F53), wide_product(c2, 0xCD9E8D57)
        c0, c1, c2, c3 = (second >> 32) ^ (c1 ^ k0), second, (first >> 32) ^ (c3 ^ k1), first
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return (c0 & LOWER) | (c1 << 32), (c2 & LOWER) | (c3 << 32)
