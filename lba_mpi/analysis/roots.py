"""A polynomial's roots in one of their orders, and how far its partial products stray."""

import math
import sys
from typing import Any

from lba_mpi.errors import InputError
from lba_mpi.numerics.orderings import ORDERINGS, fluctuations
from lba_mpi.numerics.polynomial import Polynomial

HIGHEST_DEGREE = 2000


def checked_polynomial(n: int, epsilon: float) -> Polynomial:
    if n % 2 or not 2 <= n <= HIGHEST_DEGREE:
        raise InputError(f"n must be even and from 2 to {HIGHEST_DEGREE}, not {n}")
    if not 0 < epsilon < 1:
        raise InputError(f"epsilon must lie between 0 and 1, not {epsilon}")
    return Polynomial(n, epsilon)


def describe_roots(polynomial: Polynomial, ordering: str) -> dict[str, Any]:
    """Plain JSON data. What no double can hold is None, and is known by its logarithm."""
    order = ORDERINGS[ordering](polynomial.roots, polynomial)
    roots = polynomial.roots[order]
    found = fluctuations(polynomial, roots)
    logarithms = {
        "R_max": found.log10_r_max,
        "M_max": found.log10_m_max,
        "norm": polynomial.log_norm / math.log(10),
    }
    return {
        "n": polynomial.n,
        "epsilon": polynomial.epsilon,
        "ordering": ordering,
        "delta": polynomial.delta,
        **{k: 10**x if x < math.log10(sys.float_info.max) else None for k, x in logarithms.items()},
        **{f"log10_{name}": x for name, x in logarithms.items()},
        "order": [k + 1 for k in order],
        "roots": [[z.real, z.imag] for z in roots.tolist()],
    }


def with_same_delta(polynomial: Polynomial, n: int) -> Polynomial:
    """δ = 2 exp(−2 (n + 1) artanh √ε), so the product of the last two factors must stay."""
    rate = (polynomial.n + 1) * math.atanh(math.sqrt(polynomial.epsilon))
    return Polynomial(n, math.tanh(rate / (n + 1)) ** 2)
