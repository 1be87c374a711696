"""Fields and operators through the public names alone, against dense NumPy and fixed values."""

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import lsqr

from lba_mpi import Field, InputError, SimulationError, load_field, load_fields, read_run, run_job
from tests import dense, dense_qcd
from tests.models import on_any_ranks
from tests.production.runs import LBA, shared_folder, small_job


@on_any_ranks
@pytest.mark.parametrize("boundary", dense.FROM_THE_ORIGIN)
def test_the_fixed_field(comm, boundary):
    field, (log_determinant, pion, axial) = (
        Field(dense.fixed_field(), comm=comm),
        dense.FROM_THE_ORIGIN[boundary],
    )
    assert (field.plaquette(), field.charge()) == (pytest.approx(0.831240825948, abs=1e-12), 1)
    m = field.dirac(0.24, boundary=boundary)
    assert m.log_determinant() == pytest.approx(log_determinant, abs=1e-11)
    s = np.stack([m.solve(source, 1e-12) for source in np.eye(2, 64).reshape(2, 8, 4, 2)], axis=-1)
    gamma5, gamma0 = m.gammas[1:3]
    back = gamma5 @ gamma5 @ dense_qcd.dagger(s) @ gamma5
    for sink, sign, expected in (gamma5, 1, pion), (gamma0 @ gamma5, -1, [0, *axial]):
        c = np.einsum("txaa->t", sink @ s @ back).real
        assert_allclose((c[:4] + sign * c[-np.arange(4)]) / 2, expected, atol=1e-9)


def reference(case):
    """Links, the keys of their operator, and that as an independent matrix."""
    if case == "2D":
        links = dense.random_links(6, 8)
        return links, {"kappa": 0.26}, dense.wilson_matrix(links, 0.26)
    links = dense_qcd.random_links(4, 4 if case == "periodic" else 6, sf=case == "sf")
    theory = dense_qcd.Theory(case, kappa=0.11, c_sw=1.5 * (case != "periodic"))
    keys = {"kappa": theory.kappa, "c_sw": theory.c_sw, "boundary": case}
    if case == "sf":
        theory.theta, keys["sf"] = 0.4, {"theta": 0.4, "c_t_tilde": theory.c_t_tilde}
    blocks = sparse.block_diag(list(theory.blocks(links).reshape(-1, 12, 12)))
    has_quarks = np.repeat((theory.sites(links, 0) | theory.sites(links, 1)).ravel(), 12) * 1.0
    inner = sparse.diags_array(has_quarks)
    m = inner @ (blocks - theory.hopping(links)) @ inner + sparse.diags_array(1 - has_quarks)
    return links, keys, m


@on_any_ranks
@pytest.mark.parametrize("case", ["2D", "antiperiodic", "periodic", "sf"])
def test_the_operator_is_the_dense_one_with_the_same_bits_on_any_ranks(comm, case):
    links, keys, matrix = reference(case)
    m, alone = (Field(links, comm=c).dirac(**keys) for c in (comm, MPI.COMM_SELF))
    psi = dense.random_complex(m.shape)
    other = Field(np.roll(links, 1, axis=1), comm=comm).dirac(**keys)
    for _ in range(2):  # the other operator shares this one's buffers
        assert_allclose(m.apply(psi).ravel(), matrix @ psi.ravel(), atol=1e-13)
        chi = m.solve(psi, tolerance=1e-9)
        assert np.linalg.norm(matrix @ chi.ravel() - psi.ravel()) < 1e-9 * np.linalg.norm(psi)
        assert abs(other.apply(other.solve(chi, 1e-3)) - chi).max() < 0.1
    assert chi.tobytes() == alone.solve(psi, 1e-9).tobytes()
    operator = m.as_linear_operator()
    assert_allclose(operator.H @ psi.ravel(), matrix.conj().T @ psi.ravel(), atol=1e-13)


@on_any_ranks
def test_the_pion_on_the_fixed_field_in_four_dimensions(comm):
    from lba_mpi.job import Pion
    from lba_mpi.measurements.quarks import pcac

    t, x, y, z, mu, a, b = np.indices((8, 4, 4, 4, 4, 3, 3))
    m = np.sin(1 + t + 2 * x**2 + 3 * y + 5 * z**2 + 7 * mu + a**2 + 3 * b)
    m = m + 1j * np.cos(2 + 3 * t**2 + x + y**2 + 2 * z + mu**2 + 2 * a + b**2)
    m = (m - dense_qcd.dagger(m)) / 2
    m -= np.einsum("...aa", m)[..., None, None] * np.eye(3) / 3
    field = Field(dense_qcd.exp(0.6 * m), comm=comm)
    assert field.plaquette() == pytest.approx(0.3139742306, abs=1e-10)
    model = field.dirac(0.12, c_sw=1.5)._model
    found = pcac(model, Pion(source="origin", tolerance=1e-10), lambda draw: None)
    pion = [15.659395369, 0.768251446, 0.183671047, 0.108657148]
    assert_allclose(found["pcac.pion"][:4], pion, atol=1e-8)
    assert_allclose(found["axial"][1:4], [-0.585678004, -0.128841005, -0.045189057], atol=1e-8)


def test_scipy_solves_with_it_and_sources_may_have_any_size():
    m = Field(dense.fixed_field()).dirac(0.2)
    psi = dense.random_complex(m.shape)
    found = lsqr(m.as_linear_operator(), psi.ravel(), atol=1e-12, btol=1e-12)[0]
    for size in 0, 1e-200, 1e200:
        assert_allclose(m.solve(size * psi).ravel(), size * found, rtol=1e-7)


def test_the_determinant_is_that_of_the_links_as_they_are():
    links = dense.random_links(4, 8).astype(np.complex64)
    _, modulus = np.linalg.slogdet(dense.wilson_matrix(links.astype(complex), 0.3))
    assert Field(links).dirac(0.3).log_determinant().real == pytest.approx(modulus, abs=1e-12)


def test_a_field_keeps_its_links_and_its_job():
    links = dense.fixed_field()
    field = Field(links, small_job(boundary="periodic"))
    links[...] = 1
    assert field.charge() == 1
    with pytest.raises(ValueError, match="read-only"):
        field.links[0] = 1
    assert repr(field) == "<Field: schwinger 4x8>"
    assert repr(Field(links, field.job).dirac()) == "<Dirac: schwinger 4x8, kappa 0.1, periodic>"


def test_a_lattice_that_no_job_can_have_still_has_a_plaquette():
    links = dense.random_links(3, 5)
    assert Field(links).plaquette() == pytest.approx(dense.plaquettes(links).real.mean())


FLAT, COLD = np.ones((4, 4, 2)), np.tile(np.eye(3), (4, 4, 4, 4, 4, 1, 1))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Field(np.ones((2, 4, 4))), "must have the shape"),
        (lambda: Field("cfg.100"), "array of numbers"),
        (lambda: Field(0.3 * FLAT), "not unitary; for angles"),
        (lambda: Field(np.nan * FLAT), "not finite"),
        (lambda: Field(-COLD), "determinant is not 1"),
        (lambda: Field(COLD).dirac(0.1).log_determinant(), "two dimensions only"),
        (lambda: Field(COLD, small_job(model="qcd", boundary="sf")).dirac(), "job's sf.phi"),
        (lambda: Field(COLD[:, :2]).dirac(0.1), "equal extents"),
        (lambda: Field(FLAT).dirac(), "no job that sets kappa"),
        (lambda: Field(FLAT).dirac(np.nan), "kappa.*not a finite"),
        (lambda: Field(FLAT).dirac(0.1, c_sw=1), "c_sw"),
        (lambda: Field(FLAT).dirac(0.1).apply(np.ones(32)), r"shape \(4, 4, 2\)"),
        (lambda: Field(FLAT).dirac(0.1).solve(np.inf * FLAT), "not finite"),
        (lambda: Field(FLAT).dirac(0.1).solve(FLAT, 0), "between 0 and 1"),
        (lambda: Field(FLAT).save("x.nersc"), "holds 4D"),
        (lambda: Field(FLAT).save("x", "text"), "unknown format"),
        (lambda: load_field("nowhere"), "does not exist"),
        (lambda: load_fields("nowhere/*"), "no file matches"),
    ],
)
def test_slips_get_plain_errors(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_solve_that_does_not_converge_says_so():
    with pytest.raises(SimulationError, match="did not converge in 2"):
        Field(dense.fixed_field()).dirac(0.24).solve(np.ones((8, 4, 2)), max_iterations=2)


@pytest.mark.mpi(min_size=2)
def test_ranks_that_pass_different_arrays_are_refused():
    rank = MPI.COMM_WORLD.rank
    with pytest.raises(InputError, match="different values to Field"):
        Field(dense.random_links(4, 4, seed=rank))
    with pytest.raises(InputError, match="different values to solve"):
        Field(FLAT).dirac(0.1).solve(rank + FLAT)


@on_any_ranks
def test_a_loop_builds_one_process_grid(comm, monkeypatch):
    from lba_mpi.parallel import grid

    built, connect = [], grid.connect
    monkeypatch.setattr(grid, "connect", lambda *a, **k: built.append(1) or connect(*a, **k))
    for seed in range(10):
        Field(dense.random_links(4, 4, seed), comm=comm).dirac(0.123).log_determinant()
    assert len(built) == 1


@on_any_ranks
def test_a_runs_fields_come_with_their_job_and_weights(comm, tmp_path):
    folder = shared_folder(tmp_path, comm)
    job = small_job(algorithm=LBA | {"correction": "reweight"}, save_fields=2)
    run_job(job, folder / "out", comm=comm, quiet=True)
    series = read_run(folder / "out").series
    for source in "out", "out/fields", "out/fields/field-*":
        fields = load_fields(folder / source, comm=comm)
        assert [field.plaquette() for field in fields] == [*series["plaquette"].values[3::2]]
        assert [field.log_weight for field in fields[2:]] == [*series["log_weight"].values[-3::2]]
    for name in "copy.h5", "copy.npz":
        fields[-1].save(folder / name)
    for name in "out", "copy.h5", "copy.npz":
        last = load_field(folder / name, comm=comm)
        assert last.log_weight == fields[-1].log_weight != 0
        assert_allclose(last.links, fields[-1].links, atol=1e-14)
        assert "kappa 0.1" in repr(last.dirac())
    with pytest.raises(InputError, match="never overwritten"):
        last.save(folder / "copy.h5")


@pytest.mark.parametrize("name", ["cfg.nersc", "cfg.ildg", "cfg.openqcd", "cfg.h5"])
def test_a_saved_field_keeps_its_boundaries(name, tmp_path):
    links = dense_qcd.random_links(4, 4, sf=True)
    Field(links, small_job(model="qcd", boundary="sf", beta=6.8)).save(tmp_path / name)
    field = load_field(tmp_path / name)
    assert_allclose(field.links, links, atol=1e-15)
    assert field.plaquette() == pytest.approx(dense_qcd.Theory("sf").traces(links)[0].mean())
    assert repr(field.dirac(0.1, beta=6.8)).endswith("sf>")
    with pytest.raises(InputError, match="one-loop"):
        field.dirac(0.1)
    with pytest.raises(InputError, match="has Schrödinger-functional boundaries"):
        field.dirac(0.1, boundary="periodic")
