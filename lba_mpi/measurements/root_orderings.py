"""The polynomial's rounding error in single precision. Collective."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lba_mpi.job import RootOrderings
from lba_mpi.measurements import Series
from lba_mpi.model import Model, Quarks, Streams
from lba_mpi.numerics.chebyshev import MatrixPolynomial, apply_factors
from lba_mpi.numerics.orderings import ordered_roots
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.numerics.space import Dirac, Field


def measure(model: Model, options: RootOrderings, streams: Streams) -> Series:
    q, noise = model.quarks.operator(model.gauge), model.quarks.gaussian_spinor(streams(0))
    polynomials = (Polynomial(choice.n, choice.epsilon) for choice in options.polynomials)
    errors = [rounding_errors(model.quarks, q, noise, p, options.orderings) for p in polynomials]
    return {"root_orderings": np.array(errors)}


def rounding_errors(
    quarks: Quarks, q: Dirac, noise: Field, polynomial: Polynomial, orderings: Sequence[str]
) -> NDArray[np.float64]:
    """How far Φ = Q̂² P(Q̂²) noise, multiplied out in each ordering, lies from the recursion's Φ.

    Both take single precision throughout; only their difference is measured in double. A row is
    Δ = |Φ_recursion − Φ_ordering|², Δ / |Φ_recursion|² and 0; or 0, 0, 1 after an overflow.
    """
    q, noise = quarks.in_single(q), quarks.to_single(noise)
    product, work, rows = q.space.zeros(), q.space.zeros(), []
    MatrixPolynomial(q.space, polynomial).one_minus_rest(q).apply(product, noise)
    reference = quarks.to_double(product)
    norm = quarks.space.dot(reference, reference)
    scale = math.exp(polynomial.log_norm / polynomial.n)
    for ordering in orderings:
        # Q̂² comes first: it is s P_q(s), not P_q(s), that an ordering can keep flat.
        q.square(product, 1.0, 0.0, noise, 0.0, noise)
        apply_factors(q, scale, ordered_roots(polynomial, ordering), product, work)
        difference = quarks.to_double(product)
        quarks.space.combine(difference, -1.0, reference, 1.0, difference)
        delta = quarks.space.dot(difference, difference)
        rows.append((delta, delta / norm, 0) if math.isfinite(delta) else (0, 0, 1))
    return np.array(rows, float)
