"""The polynomial with Q² for its argument. Applying it is collective."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lba_mpi.numerics.orderings import half_of_the_roots
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.numerics.space import Dirac, Field, Space
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.structs import Struct


@kernel
def apply_rest(q: Dirac, recursion: NDArray[np.float64], out: Field, v: Field, work: Field) -> None:
    """out = R(Q²) v by `Polynomial.recursion`, whose number of steps is odd."""
    q.square(out, recursion[0, 0], recursion[0, 1], v, 0.0, v)
    for j in range(1, len(recursion), 2):
        a, b, c = recursion[j]
        q.square(work, a, b, out, c, v if j == 1 else work)
        a, b, c = recursion[j + 1]
        q.square(out, a, b, work, c, out)


class OneMinusRest(NamedTuple):
    """1 − R(Q²) = Q² P(Q²), which is positive and close to 1."""

    space: Space
    q: Dirac
    recursion: NDArray[np.float64]
    work: Field

    @kernel
    def apply(self, out: Field, v: Field) -> None:
        apply_rest(self.q, self.recursion, out, v, self.work)
        self.space.combine(out, -1.0, out, 1.0, v)


@kernel
def apply_factors(
    q: Dirac, scale: float, roots: NDArray[np.complex128], v: Field, work: Field
) -> None:
    """v ← ∏ scale (Q² − z) v, the first root first."""
    for z in roots:
        q.square(work, scale, 0.0, v, 0.0, v)
        q.space.combine(v, -scale * z, v, 1.0, work)


class MatrixPolynomial(Struct):
    """Builds 1 − R on any gauge field."""

    recursion: NDArray[np.float64]
    work: Field

    def __init__(self, space: Space, polynomial: Polynomial) -> None:
        self.recursion, self.work = polynomial.recursion(), space.zeros()

    @inline
    def one_minus_rest(self, q: Dirac) -> OneMinusRest:
        return OneMinusRest(q.space, q, self.recursion, self.work)


class MatrixRoot(Struct):
    """B = √N Q ∏ (Q² − z_k) with one root of each conjugate pair, so that B†B = 1 − R."""

    roots: NDArray[np.complex128]
    scale: float
    work: Field

    def __init__(self, space: Space, polynomial: Polynomial, ordering: str) -> None:
        self.roots, self.work = half_of_the_roots(polynomial, ordering), space.zeros()
        self.scale = math.exp(polynomial.log_norm / 2 / (len(self.roots) + 1))

    @kernel
    def apply(self, q: Dirac, out: Field, v: Field) -> None:
        """out = B v, with √N spread evenly over the factors."""
        q.apply(out, v)
        q.space.combine(out, self.scale, out, 0.0, out)
        apply_factors(q, self.scale, self.roots, out, self.work)
