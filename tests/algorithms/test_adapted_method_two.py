import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lba_mpi.numerics.chebyshev import MatrixPolynomial
from lba_mpi.numerics.gegenbauer import EarlyStop, Gegenbauer
from lba_mpi.numerics.polynomial import Polynomial
from tests import dense
from tests.chains import History, chain_for
from tests.models import Model


@pytest.mark.parametrize("low", [0.05, 0.4, 0.8], ids=["inside", "below", "far below"])
@pytest.mark.parametrize("error", [1.0, 1e-2, 1e-5])
def test_an_early_stop_keeps_within_its_bound_wherever_the_interval_lies(low, error):
    """The source is the lowest mode and the floor its eigenvalue, where the bound is tightest."""
    model, polynomial = Model(dense.fixed_field()), Polynomial(12, 0.04)
    q = dense.q_matrix(dense.fixed_field(), 0.24)
    values, modes = np.linalg.eigh(q @ q)
    floor, b = dense.one_minus_rest(values[0], 12, 0.04), modes[:, 0]
    solver = Gegenbauer(model.space, low, 1 + polynomial.delta, 1e-12, 1000)
    a = MatrixPolynomial(model.space, polynomial).one_minus_rest(model.q)
    solver.solve(a, model.spinor(b), EarlyStop(floor, 1.0, lambda: error))
    assert error / 300 < np.linalg.norm(model.vector(solver.x) - b / floor**0.5) <= error


@pytest.mark.parametrize(("kappa", "share"), [(0.22, 0.7), (0.26, 1.0)])
def test_it_decides_as_full_precision(kappa, share):
    full, adapted = (
        chain_for(
            {"name": "lba", "n": 6, "epsilon": 0.05, "correction": c}, kappa=kappa, updates=500
        )
        for c in ("accept2", "accept2-adapted")
    )
    adapted.generator.key = full.generator.key
    first, second = History(full), History(adapted)
    assert 0.1 < first["accepted"].mean() < 0.95
    assert_array_equal(first["accepted"], second["accepted"])
    assert second["iterations"].sum() <= share * first["iterations"].sum()
