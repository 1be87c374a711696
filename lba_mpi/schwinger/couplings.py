"""The bosons' action as a function of the links, once the sum over the fields is done.

For S = Σ_k |(D_k − H) φ_k|², with H as in `wilson`, take the four links by which hops arrive at a
site: v = U₁(x − 1̂) from the left, U₁*(x) from the right, U₀(x − 0̂) from below, and U₀*(x) from
above. Hops from opposite sides do not interfere, so up to a constant

    −S = Σ_sites Re [ Σ_i A_i v_i − Σ_{i spatial} Σ_{j temporal} C_ji v_j* v_i ].

A sweep over the links then costs the same for any number of fields.
"""

from lba_mpi.numerics.space import Field
from lba_mpi.parallel.jit import inline
from lba_mpi.parallel.simd import Vector, conj, fma, load
from lba_mpi.schwinger.gauge import link
from lba_mpi.schwinger.lattice import SPACE, TIME
from lba_mpi.schwinger.sites import Site

LEFT, RIGHT, BELOW, ABOVE, BELOW_LEFT, BELOW_RIGHT, ABOVE_LEFT, ABOVE_RIGHT, COUPLINGS = range(9)
"""A slice has these complex vectors for each vector of sites: the A, and then the C."""


@inline
def _at(c: Field, x: int, which: int) -> Vector:
    return load(c, COUPLINGS * x + which)


@inline
def _of_spatial(c: Field, below: Field, here: Field, x: int, side: int) -> Vector:
    """The factor of the v that arrives at x from this side."""
    factor = fma(-conj(link(below, x, TIME)), _at(c, x, BELOW_LEFT + side), _at(c, x, side))
    return fma(-link(here, x, TIME), _at(c, x, ABOVE_LEFT + side), factor)


@inline
def _of_temporal(c: Field, u: Field, s: Site, side: int) -> Vector:
    corners = BELOW_LEFT if side == BELOW else ABOVE_LEFT
    left, right = s.from_left(link(u, s.left, SPACE)), conj(link(u, s.x, SPACE))
    factor = fma(-conj(left), conj(_at(c, s.x, corners + LEFT)), _at(c, s.x, side))
    return fma(-conj(right), conj(_at(c, s.x, corners + RIGHT)), factor)


@inline
def pull(
    c: Field, c_above: Field, below: Field, here: Field, above: Field, s: Site, mu: int
) -> Vector:
    """F, where S = −Re(F U_μ) + terms without that link, from the links of three slices."""
    if mu == SPACE:
        ahead = s.from_right(_of_spatial(c, below, here, s.right, LEFT))
        return ahead + conj(_of_spatial(c, below, here, s.x, RIGHT))
    return _of_temporal(c_above, above, s, BELOW) + conj(_of_temporal(c, here, s, ABOVE))
