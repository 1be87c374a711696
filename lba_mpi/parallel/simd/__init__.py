"""Explicit SIMD for compiled code. All LLVM in the project is in this folder.

A vector is a register of lanes that are real, complex, 64-bit words or truth values. It exists only
inside kernels, where it takes Python's operators, with scalars spread over the lanes:

    store(out, i, fma(conj(link), load(psi, i + 1), 2.0 * load(psi, i)))

In memory a complex vector is its real parts followed by its imaginary parts. The width comes from
the host; LBA_MPI_VECTOR_BITS (128, 256 or 512) overrides it.
"""

from lba_mpi.parallel.simd.arithmetic import (
    abs2,
    all_lanes,
    as_reals,
    as_words,
    conj,
    fma,
    join,
    lane_max,
    lane_numbers,
    lane_sum,
    roll,
    roll_tile,
    select,
    sqrt,
    times_i,
    wide_product,
)
from lba_mpi.parallel.simd.memory import (
    aligned_zeros,
    from_lanes,
    item,
    lane_orders,
    lanes_of,
    load,
    load_batch,
    load_real,
    permute,
    prefetch,
    store,
    to_lanes,
    vectors_in,
    zero,
)
from lba_mpi.parallel.simd.vectors import BATCH, BITS, LANES, Vector, tile

__all__ = [
    "BATCH",
    "BITS",
    "LANES",
    "Vector",
    "abs2",
    "aligned_zeros",
    "all_lanes",
    "as_reals",
    "as_words",
    "conj",
    "fma",
    "from_lanes",
    "item",
    "join",
    "lane_max",
    "lane_numbers",
    "lane_orders",
    "lane_sum",
    "lanes_of",
    "load",
    "load_batch",
    "load_real",
    "permute",
    "prefetch",
    "roll",
    "roll_tile",
    "select",
    "sqrt",
    "store",
    "tile",
    "times_i",
    "to_lanes",
    "vectors_in",
    "wide_product",
    "zero",
]
