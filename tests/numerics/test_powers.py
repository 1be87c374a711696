import numpy as np
import pytest
from numpy.testing import assert_allclose

from lba_mpi import InputError
from lba_mpi.numerics.functions import MatrixFunction
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.numerics.powers import PowerPolynomial
from lba_mpi.numerics.space import square
from tests import dense
from tests.models import Model, on_any_ranks, plain_and_even_odd


@pytest.mark.parametrize("flavours", [1, 3, 8])
@pytest.mark.parametrize(("n", "epsilon"), [(0, 0.5), (2, 0.3), (24, 0.05), (200, 0.001)])
def test_the_roots_give_the_approximation(flavours, n, epsilon):
    polynomial, s = PowerPolynomial(n, epsilon, flavours), np.geomspace(epsilon, 1, 300)
    factors = np.log(s[:, None] - polynomial.roots).sum(axis=1)
    product = np.exp(factors + polynomial.log_norm) * s ** (flavours / 2)
    assert_allclose(product, 1 - polynomial.rest(s), rtol=0, atol=1e-7)
    assert_allclose(np.exp(polynomial.log_one_minus_rest(s)), product, rtol=1e-10)
    assert abs(product - 1).max() <= 1.01 * polynomial.delta


@pytest.mark.parametrize("flavours", [1, 5])
def test_it_is_the_least_squares_fit(flavours):
    s = 0.55 + 0.45 * np.polynomial.chebyshev.chebpts1(500)
    power = s ** (flavours / 2)
    fit = np.polynomial.Chebyshev.fit(s, 1 / power, 12, w=power)
    assert_allclose(PowerPolynomial(12, 0.1, flavours).rest(s), 1 - power * fit(s), atol=1e-10)


def test_for_two_flavours_it_would_be_as_good_as_chebyshevs():
    assert 1 < PowerPolynomial(18, 0.02, 2).delta / Polynomial(18, 0.02).delta < 2


def test_a_degree_beyond_double_precision_is_refused():
    with pytest.raises(InputError, match="lower n or epsilon"):
        _ = PowerPolynomial(100, 0.2, 1).roots


@on_any_ranks
@plain_and_even_odd
@pytest.mark.parametrize(("flavours", "kappa"), [(1, 0.1), (1, 0.36), (3, 0.36), (8, 0.26)])
def test_root_and_inverse_are_the_dense_ones_beyond_kappa_c_too(comm, even_odd, flavours, kappa):
    links = dense.random_links(6, 8, seed=3, spread=1.0)
    model, polynomial = Model(links, comm, kappa=kappa, even_odd=even_odd), (16, 0.02, flavours)
    logarithm = PowerPolynomial(*polynomial).log_one_minus_rest
    q = (dense.q_hat_matrix if even_odd else dense.q_matrix)(links, kappa)
    w, b = (
        dense.function_of_square(q, lambda s: np.exp(logarithm(s) / 2)),
        dense.random_complex(len(q)),
    )
    function, out = MatrixFunction(model.space, logarithm, 16, 1e-7, 1000), model.space.zeros()
    function.root(square(model.q), out, model.spinor(b))
    assert np.linalg.norm(model.vector(out) - w @ b) < 1e-7 * np.linalg.norm(b)
    form, _ = function.inverse_form(square(model.q), model.spinor(b))
    assert form == pytest.approx(np.linalg.norm(np.linalg.solve(w, b)) ** 2, 1e-8)
