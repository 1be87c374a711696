"""Small dense matrices for kernels. NumPy would spend most of its time in getting to them.

A row holds whole complex vectors, and ends in zeros if its columns do not fill them.
"""

import cmath

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.simd import LANES, fma, item, load, store, vectors_in


@inline
def place_of(column: int) -> int:
    """That of the real part in its row."""
    return 2 * column - (column & (LANES - 1))


@inline
def entry(row: Field, column: int) -> complex:
    return complex(item(row, place_of(column)), item(row, place_of(column) + LANES))


@inline
def add(y: Field, factor: complex, x: Field) -> None:
    for i in range(vectors_in(y)):
        store(y, i, fma(factor, load(x, i), load(y, i)))


@inline
def assign(y: Field, factor: complex, x: Field) -> None:
    for i in range(vectors_in(y)):
        store(y, i, factor * load(x, i))


@inline
def _swap(x: Field, y: Field) -> None:
    for i in range(vectors_in(y)):
        kept = load(x, i)
        store(x, i, load(y, i))
        store(y, i, kept)


@kernel
def add_product(out: Field, a: Field, half: int, b: Field) -> None:
    """out += A b, where all are [row, half, …], and A is the square in this half of `a`."""
    for row in range(len(out)):
        factors, total = a[row, half], out[row]
        for k in range(0, len(b), 2):  # two at a time halve the stores; L is even
            p, q, x, y = entry(factors, k), entry(factors, k + 1), b[k], b[k + 1]
            for i in range(vectors_in(total)):
                store(total, i, fma(p, load(x, i), fma(q, load(y, i), load(total, i))))


@kernel
def divide(a: Field, b: Field) -> complex:
    """b ← a⁻¹b, by Gauss and Jordan's elimination with pivoting. Returns ln det a, and spoils a."""
    logarithm = 0j
    for k in range(len(a)):
        best, largest = k, 0.0
        for row in range(k, len(a)):
            z = entry(a[row], k)
            size = z.real**2 + z.imag**2
            if size > largest:
                best, largest = row, size
        _swap(a[k], a[best])
        _swap(b[k], b[best])
        pivot = entry(a[k], k)
        logarithm += cmath.log(pivot if best == k else -pivot)
        inverse = pivot.conjugate() * (1 / largest)
        assign(a[k], inverse, a[k])
        assign(b[k], inverse, b[k])
        for row in range(len(a)):
            if row != k:
                factor = -entry(a[row], k)
                add(a[row], factor, a[k])
                add(b[row], factor, b[k])
    return logarithm
