import numpy as np
import pytest
from numpy.testing import assert_allclose

from lba_mpi.errors import SimulationError
from lba_mpi.numerics.cg import ConjugateGradient
from lba_mpi.numerics.chebyshev import MatrixPolynomial
from lba_mpi.numerics.gegenbauer import Gegenbauer
from lba_mpi.numerics.lanczos import spectrum_ends
from lba_mpi.numerics.low_modes import lowest_modes
from lba_mpi.numerics.mixed import MixedConjugateGradient
from lba_mpi.numerics.polynomial import Polynomial
from lba_mpi.numerics.space import square
from tests import dense
from tests.models import Model, on_any_ranks

LINKS, B = dense.fixed_field(), dense.random_complex(64)
Q = dense.q_matrix(LINKS, 0.24)
FREE = np.ones((8, 8, 2), complex)


@on_any_ranks
def test_cg_solves_and_its_form_rises_to_the_true_one(comm):
    model, exact = Model(LINKS, comm), np.linalg.solve(Q @ Q, B)
    solver = ConjugateGradient(model.space, 1e-12, 1000)
    solver.start(a := square(model.q), b := model.spinor(B), b, False, 0.0)
    forms = [solver.form]
    while not solver.advance(a, 0):
        solver.advance(a, 1)
        forms.append(solver.form)
    assert_allclose(model.vector(solver.x), exact, rtol=1e-9)
    assert np.all(np.diff(forms) >= 0)
    assert forms[-1] == pytest.approx((B.conj() @ exact).real, rel=1e-12)

    in_one_go = solver.solve(square(model.q), model.spinor(B))
    assert (in_one_go.iterations, in_one_go.form) == (len(forms) - 1, forms[-1])
    guessed = solver.solve(square(model.q), model.spinor(B), model.spinor(exact + 1e-9 * B))
    assert guessed.iterations < in_one_go.iterations / 2
    assert_allclose(model.vector(solver.x), exact, rtol=1e-9)


@on_any_ranks
@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-13])
def test_mixed_precision_meets_the_tolerance_in_double_and_in_few_more_iterations(comm, tolerance):
    model, exact = Model(LINKS, comm), np.linalg.solve(Q @ Q, B)
    solver = MixedConjugateGradient(model.quarks, tolerance, 1000)
    squares, b = (square(model.q), square(model.quarks.in_single(model.q))), model.spinor(B)
    found = solver.solve(*squares, b)
    assert np.linalg.norm(Q @ Q @ model.vector(solver.x) - B) < tolerance * np.linalg.norm(B)
    assert -1e-10 < np.vdot(B, exact).real - found.form < 1e-10 + found.residue / 0.003489
    assert solver.solve(*squares, b, model.spinor(exact)).iterations == 0
    assert found.iterations < 1.6 * solver.double.solve(squares[0], b).iterations


def test_the_limit_on_mixed_iterations_stops_a_solve_but_never_changes_it():
    model = Model(LINKS)
    problem = square(model.q), square(model.quarks.in_single(model.q)), model.spinor(B)
    free = MixedConjugateGradient(model.quarks, 1e-10, 1000).solve(*problem)
    assert MixedConjugateGradient(model.quarks, 1e-10, free.iterations).solve(*problem) == free
    with pytest.raises(SimulationError, match="did not converge"):
        MixedConjugateGradient(model.quarks, 1e-10, free.iterations - 1).solve(*problem)


@pytest.mark.parametrize("shift", [0.5, np.nan])
def test_mixed_precision_falls_back_on_double(shift):
    model = Model(LINKS)
    solver = MixedConjugateGradient(model.quarks, 1e-10, 1000)
    solver.solve(square(model.q), square(model.quarks.in_single(model.q), shift), model.spinor(B))
    assert_allclose(model.vector(solver.x), np.linalg.solve(Q @ Q, B), rtol=1e-7)


@pytest.mark.parametrize("distance", [1e-4, 1e-5])
def test_mixed_precision_gets_past_a_near_zero_mode(distance):
    hopping = np.linalg.eigvals(np.eye(64) - dense.wilson_matrix(LINKS, 1.0))
    kappa = (1 - distance) / hopping[abs(hopping.imag) < 1e-9].real.max()
    model, polynomial = Model(LINKS, kappa=kappa), Polynomial(12, 0.04)
    a, rough = (
        MatrixPolynomial(q.space, polynomial).one_minus_rest(q)
        for q in (model.q, model.quarks.in_single(model.q))
    )
    found = MixedConjugateGradient(model.quarks, 1e-6, 10000).solve(a, rough, model.spinor(B))
    values, vectors = np.linalg.eigh(dense.q_matrix(LINKS, kappa))
    exact = np.sum(abs(vectors.conj().T @ B) ** 2 / dense.one_minus_rest(values**2, 12, 0.04))
    assert found.form == pytest.approx(exact, rel=1e-3)  # 1 − R is below 1e-6 there, to 1e-14


@pytest.mark.parametrize(
    ("b", "message"), [(B, "did not converge in 3 "), (B * np.nan, "not finite")]
)
def test_solvers_raise_when_they_fail(b, message):
    model = Model(LINKS)
    a = MatrixPolynomial(model.space, Polynomial(2, 0.1)).one_minus_rest(model.q)
    for solver in ConjugateGradient(model.space, 1e-9, 3), Gegenbauer(model.space, 0.1, 2, 1e-9, 3):
        with pytest.raises(SimulationError, match=message):
            solver.solve(a, model.spinor(b))


@on_any_ranks
@pytest.mark.parametrize(
    ("n", "epsilon", "low", "high"),
    [(12, 0.04, 0.1, 1.1), (12, 0.04, 0.9, 1.1), (0, 0.5, 0.9, 1.4), (2, 0.1, 0.01, 0.7)],
    ids=["inside", "below", "200 times below", "above"],
)
def test_gegenbauer_gives_the_inverse_square_root(comm, n, epsilon, low, high):
    model = Model(LINKS, comm)
    a = MatrixPolynomial(model.space, Polynomial(n, epsilon)).one_minus_rest(model.q)
    exact = dense.function_of_square(Q, lambda s: dense.one_minus_rest(s, n, epsilon) ** -0.5) @ B
    solver = Gegenbauer(model.space, low, high, 1e-10, 10_000)
    for _ in range(20):  # each solve has the interval that the one before left
        solver.solve(a, model.spinor(B))
        assert np.linalg.norm(model.vector(solver.x) - exact) < 1e-9 * np.linalg.norm(exact)
    lowest = dense.one_minus_rest(0.003489605369, n, epsilon)
    assert 0.6 * lowest < solver.interval[0] < 1.5 * lowest


@on_any_ranks
@pytest.mark.parametrize("links", [LINKS, FREE, dense.random_links(8, 12, spread=0.8)])
def test_spectrum_ends_and_lowest_modes(comm, links):
    model = Model(links, comm)
    exact = np.sort(np.linalg.eigvalsh(dense.q_matrix(links, 0.24)) ** 2)
    starts = [model.spinor(v) for v in dense.random_complex((16, links.size))]
    assert_allclose(spectrum_ends(square(model.q), starts[0], 1e-8), exact[[0, -1]], rtol=1e-8)
    lowest, _ = lowest_modes(model.q, model.quarks.highest, starts, 8, 1e-10)
    assert_allclose(lowest, exact[:8], rtol=1e-8)


def test_lowest_modes_with_a_block_that_spans_the_whole_space():
    """An eigenvalue is moved onto a zero of the filter that a smaller block would start with."""
    links = dense.random_links(4, 4)
    model = Model(links, even_odd=True)
    exact = np.sort(np.linalg.eigvalsh(dense.q_hat_matrix(links, 0.24)) ** 2)
    zero = 0.625 - 0.375 * np.cos(3 * np.pi / 18)  # the second of T_9 on [¼, 1]
    starts = [model.spinor(v) for v in dense.random_complex((16, 16))]
    lowest, _ = lowest_modes(model.q, exact[-3] / zero, starts, 8, 1e-10)
    assert_allclose(lowest, exact[:8], rtol=1e-8)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_gegenbauer_notices_a_low_eigenvalue_after_its_interval_has_shrunk(tolerance):
    heavy, light = Model(LINKS, kappa=0.05), Model(LINKS)
    matrices = MatrixPolynomial(light.space, polynomial := Polynomial(40, 0.02))
    solver = Gegenbauer(light.space, 0.5, 1 + polynomial.delta, tolerance, 10_000)
    for _ in range(100):  # it shrinks until it meets the spectrum, and then springs open again
        solver.solve(matrices.one_minus_rest(heavy.q), heavy.spinor(B))
        if solver.interval[0] > 1 - 1e-4:
            break
    assert solver.interval[0] > 1 - 1e-4

    solver.solve(matrices.one_minus_rest(light.q), light.spinor(B))
    exact = dense.function_of_square(Q, lambda s: dense.one_minus_rest(s, 40, 0.02) ** -0.5) @ B
    assert np.linalg.norm(light.vector(solver.x) - exact) < tolerance * np.linalg.norm(exact)
