import csv
from pathlib import Path

import numpy as np
import pytest

from lba_mpi.errors import InputError
from lba_mpi.numerics.chebyshev import MatrixRoot
from lba_mpi.numerics.orderings import ORDERINGS, fluctuations, ordered_roots
from lba_mpi.numerics.polynomial import Polynomial
from tests import dense
from tests.models import Model

# R_max and M_max at δ = 0.001, read off the plots in Elser's thesis.
PUBLISHED = list(
    csv.DictReader(Path(__file__).with_name("published_orderings.csv").read_text().splitlines())
)


def order(name, n):
    polynomial = Polynomial(n, 0.01)
    return ORDERINGS[name](polynomial.roots, polynomial)


@pytest.mark.parametrize("name", ORDERINGS)
def test_every_root_is_used_once(name):
    for n in [*range(0, 42, 2), 298, 1000]:
        assert sorted(order(name, n)) == list(range(n))


def test_small_examples():
    assert order("zurich", 6) == [0, 5, 1, 4, 2, 3]
    assert order("pairing", 14) == [0, 6, 4, 2, 1, 5, 3, 7, 13, 11, 9, 8, 12, 10]
    assert order("subpolynomial", 12) == [0, 3, 6, 9, 1, 4, 7, 10, 2, 5, 8, 11]
    assert order("bitreversal", 8) == order("bitreversal-inverse", 8) == [0, 4, 2, 6, 1, 5, 3, 7]
    assert order("bitreversal", 6) == [0, 4, 2, 1, 5, 3]
    assert order("bitreversal-inverse", 6) == [0, 3, 2, 5, 1, 4]


@pytest.mark.parametrize("name", ["naive", "pairing", "bitreversal-inverse", "montvay"])
def test_published_curves(name):
    """But for naive M_max, and for Montvay's order above n = 42, which was found with 40 digits."""
    rows = [row for row in PUBLISHED if row["ordering"] == name]
    assert len(rows) > 10
    for row in rows[:8] if name == "montvay" else rows:
        polynomial = Polynomial(int(row["n"]), float(row["epsilon"]))
        found = fluctuations(polynomial, ordered_roots(polynomial, name))
        assert found.log10_r_max == pytest.approx(float(row["log10_R_max"]), abs=0.02)
        if name != "naive":
            assert found.log10_m_max == pytest.approx(float(row["log10_M_max"]), abs=0.02)


@pytest.mark.parametrize("name", ORDERINGS)
def test_the_root_of_the_polynomial_is_precise_or_refused(name):
    model, v = Model(dense.fixed_field()), dense.random_complex(64)
    q, out, usable = dense.q_matrix(model.links, 0.24), model.space.zeros(), []
    for n in 18, 44, 64, 144, 300, 1000:
        epsilon = (3.8 / n) ** 2
        try:
            MatrixRoot(model.space, Polynomial(n, epsilon), name).apply(
                model.q, out, model.spinor(v)
            )
        except InputError:
            continue
        exact = dense.function_of_square(q, lambda s: dense.one_minus_rest(s, n, epsilon))  # noqa: B023
        assert model.space.dot(out, out) == pytest.approx(np.vdot(v, exact @ v).real, rel=1e-7)
        usable.append(n)
    largest = {"naive": 44, "zurich": 44, "pairing": 144, "subpolynomial": 144, "montvay": 300}
    assert usable[-1] >= largest.get(name, 1000)
