import numpy as np
import pytest
from numpy.testing import assert_allclose

from lba_mpi.numerics.chebyshev import MatrixPolynomial, MatrixRoot
from lba_mpi.numerics.polynomial import Polynomial
from tests import dense
from tests.models import Model, on_any_ranks


def test_published_norm():
    norm = np.exp(Polynomial(12, 0.1000000044703483).log_norm)
    assert norm == pytest.approx(52987.393833221, rel=1e-12)


@pytest.mark.parametrize(
    ("n", "epsilon"), [(0, 0.5), (2, 0.5), (18, 0.01), (200, 1e-4), (1000, 0.01)]
)
def test_recursion_and_roots_give_the_chebyshev_polynomial(n, epsilon):
    polynomial, s = Polynomial(n, epsilon), np.linspace(0.001, 1, 200)
    expected = dense.one_minus_rest(s, n, epsilon)
    assert_allclose(1 - polynomial.rest(s), expected, rtol=1e-9)
    assert_allclose([polynomial.log_correction([x]) for x in s], np.log(expected), atol=1e-9)


def test_delta_bounds_the_rest_tightly():
    polynomial = Polynomial(18, 0.01)
    largest = abs(polynomial.rest(np.linspace(0.01, 1, 1000))).max()
    assert 0.999 * polynomial.delta < largest <= polynomial.delta


@on_any_ranks
@pytest.mark.parametrize(
    ("n", "epsilon"), [(0, 0.5), (2, 0.5), (18, 0.01), (146, 0.001), (1000, 2e-5)]
)
def test_matrix_polynomial_and_its_root(comm, n, epsilon):
    model, v = Model(dense.fixed_field(), comm), dense.random_complex(64)
    matrices = MatrixPolynomial(model.space, Polynomial(n, epsilon))
    root = MatrixRoot(model.space, Polynomial(n, epsilon), "bitreversal")
    q, out = dense.q_matrix(model.links, 0.24), model.space.zeros()
    expected = dense.function_of_square(q, lambda s: dense.one_minus_rest(s, n, epsilon))

    matrices.one_minus_rest(model.q).apply(out, model.spinor(v))
    assert_allclose(model.vector(out), expected @ v, atol=1e-10)

    columns = []
    for unit in np.eye(64)[:4]:
        root.apply(model.q, out, model.spinor(unit))
        columns.append(model.vector(out))
    assert_allclose(np.conj(columns) @ np.transpose(columns), expected[:4, :4], atol=1e-10)
