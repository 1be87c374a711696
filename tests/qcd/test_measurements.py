"""The flow and the correlators, against a separate program's values and against plain NumPy."""

from functools import partial, reduce

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose

import lba_mpi
from lba_mpi import Field, InputError
from lba_mpi.job import Densities, Pion
from lba_mpi.measurements.propagator import Propagator
from lba_mpi.measurements.quarks import condensate, pion
from lba_mpi.parallel.random import Generator
from lba_mpi.qcd.matrix import Matrix
from tests.dense_qcd import GAMMA, Theory, dagger, fixed_links, random_links
from tests.models import on_any_ranks
from tests.qcd.model import Model

ORIGIN = {"source": "origin", "tolerance": 1e-12}
MESONS = {
    0.0: {
        "pion": [14.738360642, 0.681963662, 0.160186381, 0.092602773],
        "axial": [0, -0.544668410, -0.117990482, -0.041679499],
        "rho": [13.746342719, 0.606699860, 0.152783727, 0.091363153],
    },
    1.5: {
        "pion": [15.659395369, 0.768251446, 0.183671047, 0.108657148],
        "axial": [0, -0.585678004, -0.128841005, -0.045189057],
        "rho": [14.247642625, 0.650643938, 0.169294077, 0.105239648],
    },
}


@on_any_ranks
def test_the_flow_of_the_fixed_field(comm):
    field = Field(fixed_links(), comm=comm)
    found = [(f.plaquette(), f.energy(), f.charge()) for f in (field, field.flowed(0.5, step=0.05))]
    expected = (
        (0.3139742306, 1.3623243488, -0.0698010590),
        (0.9404533356, 0.8347667171, -0.0045638227),
    )
    assert_allclose(found, expected, rtol=0, atol=1e-9)
    series = field.measure({"flow": {"time": 0.5}})
    assert len(series["flow_energy"]) == 11
    assert [*series["flow_energy"][[0, -1]], series["charge"]] == [found[0][1], *found[1][1:]]


@on_any_ranks
@pytest.mark.parametrize("c_sw", MESONS)
def test_the_mesons_of_the_fixed_field(comm, c_sw):
    what = dict.fromkeys(("pion", "rho", "pcac"), ORIGIN)
    series = Field(fixed_links(), comm=comm).measure(what, kappa=0.12, c_sw=c_sw)
    for name, values in MESONS[c_sw].items():
        assert_allclose(series[name][:4], values, rtol=0, atol=1e-8)


def test_correlators_from_one_source_share_their_solves(monkeypatch):
    solves, solve = [], Matrix.solve
    monkeypatch.setattr(Matrix, "solve", lambda self, b: solves.append(1) or solve(self, b))
    keys = {"model": "qcd", "lattice": {"L": 4, "T": 4}, "beta": 5, "kappa": 0.1, "start": "hot"}
    keys |= {"algorithm": "external", "updates": 2}
    together, alone = (
        lba_mpi.Simulation(
            lba_mpi.make_job(keys | {"measure": {n: {"source": "slice"} for n in names}})
        )
        for names in (["pion", "rho", "pcac"], ["rho"])
    )
    first, second = together.update(), together.update()
    assert len(solves) == 2 * 4
    assert first["pion"][1] != second["pion"][1]
    assert_allclose(first["rho"], alone.update()["rho"], rtol=0, atol=0)


@pytest.mark.parametrize("boundary", ["antiperiodic", "sf"])
def test_noise_sources_give_the_dense_forms(boundary):
    """Slices without quarks get no noise, and do not count."""
    theory, links = Theory(boundary, kappa=0.13, c_sw=0), random_links(4, 4, boundary == "sf")
    model, m = Model(theory, links), theory.matrix(links).toarray()
    streams, options = (
        partial(Generator(1).stream, "test", 0),
        Pion(source="slice", tolerance=1e-11),
    )
    propagator = Propagator(model, options)

    def solved(source):
        b = np.einsum("xa,st->xsat", source.reshape(-1, 3), np.eye(4)).reshape(-1, 4)[-len(m) :]
        return b, np.linalg.solve(m, b)

    b, x = solved(noise := propagator.slices.noise("z4", streams(1)))
    assert np.sum(abs(noise) ** 2) == len(m) / 4
    found = condensate(model, Densities(tolerance=1e-11), streams)["condensate"]
    assert found == pytest.approx(-np.vdot(b, x).real / len(m), abs=1e-10)
    if boundary != "sf":
        time, (source,) = propagator.slices.random_sources(streams(0), "z4")
        assert_allclose(np.sum(abs(source.reshape(4, -1)) ** 2, axis=1), 3 * np.eye(4)[time])
        slices = np.roll(np.sum(abs(solved(source)[1].reshape(4, -1)) ** 2, axis=1), -time)
        assert_allclose(pion(model, options, streams)["pion"], (slices[:3] + slices[[0, 3, 2]]) / 2)


def field_for(theory, links, comm=MPI.COMM_SELF):
    keys = {name: getattr(theory, name) for name in ("boundary", "beta", "kappa", "c_sw")}
    if theory.boundary == "sf":
        keys["sf"] = {"theta": theory.theta, "c_t_tilde": theory.c_t_tilde}
    keys |= {"model": "qcd", "lattice": {"L": links.shape[1], "T": len(links)}}
    return Field(links, lba_mpi.make_job(keys | {"algorithm": "external", "updates": 1}), comm=comm)


@on_any_ranks
@pytest.mark.parametrize("c_sw", [0, 1.4])
def test_the_boundary_correlators(comm, c_sw):
    """H = c̃_t D⁻¹ U₀†P₊ with D = M/2κ; f_P = ½ tr H†H and f_A = −½ tr H†γ₀H, per site."""
    theory, links = Theory("sf", c_sw=c_sw, theta=0.5), random_links(4, 4, sf=True)
    source = np.zeros((3, 64, 4, 3, 4, 3), complex)
    below = dagger(links[0, ..., 0, :, :]).reshape(64, 3, 3)
    source[0] = np.einsum("st,xab->xsatb", (np.eye(4) + GAMMA[0]) / 2, below)
    h = np.linalg.solve(theory.matrix(links).toarray(), source.reshape(-1, 12))
    h = 2 * theory.kappa * theory.c_t_tilde * h.reshape(3, 64, 4, 36)
    f_p, f_a = (
        np.einsum("txsj,sr,txrj->t", h.conj(), g, h).real / 128 for g in (np.eye(4), -GAMMA[0])
    )
    series = field_for(theory, links, comm).measure(
        {n: {"tolerance": 1e-12} for n in ("pion", "pcac")}
    )
    assert series.keys() == {"f_P", "f_A", "pcac.f_P"}
    assert_allclose([series["f_P"], series["f_A"]], [[0, *f_p], [0, *f_a]], atol=1e-10)


def test_free_massless_quarks_have_the_tree_level_correlators():
    """f_P = −f_A = 3, which fixes the normalisation."""
    sf = {"phi": [0, 0, 0], "phi_prime": [0, 0, 0], "c_t_tilde": 1}
    keys = {"model": "qcd", "lattice": {"L": 4, "T": 6}, "beta": 6, "kappa": 1 / 8, "sf": sf}
    keys |= {"boundary": "sf", "algorithm": "external", "updates": 1, "measure": "pcac"}
    record = lba_mpi.Simulation(lba_mpi.make_job(keys)).update()
    assert_allclose([record["pcac.f_P"][1:], -record["f_A"][1:]], 3, atol=1e-6)


@on_any_ranks
def test_polyakov_loops(comm):
    links = random_links(4, 8)
    lines = [reduce(np.matmul, np.moveaxis(links[..., mu, :, :], mu, 0)) for mu in range(2)]
    loops = [np.einsum("...aa", line).mean() / 3 for line in lines]
    found = Field(links, comm=comm).measure("polyakov")["polyakov"]
    assert_allclose(found @ [1, 1j], loops, atol=1e-14)
    assert_allclose(found, Field(links, comm=MPI.COMM_SELF).measure("polyakov")["polyakov"], rtol=0)


def test_a_field_measures_with_the_normalisation_of_its_job():
    keys = {"model": "qcd", "lattice": {"L": 4, "T": 4}, "beta": 5, "kappa": 0.1, "c_M": 0.7}
    keys |= {"algorithm": "quenched", "updates": 1, "measure": "spectrum"}
    chain = lba_mpi.Simulation(lba_mpi.make_job(keys))
    ends = chain.update()["spectrum"]
    assert_allclose(chain.field.measure("spectrum")["spectrum"], ends, rtol=1e-5)
    assert_allclose(chain.field.measure("spectrum", c_M=1.4)["spectrum"], ends / 4, rtol=1e-5)


def test_what_a_field_cannot_do_is_refused():
    field, plane = Field(random_links(4, 4)), Field(np.ones((4, 4, 2)))
    fixed = field_for(Theory("sf"), random_links(4, 4, sf=True))
    for call, cause in [
        (lambda: field.flowed(1, step=0.3), "step: must be at most 0.1"),
        (lambda: field.flowed(-1), "time: must be above 0"),
        (lambda: plane.flowed(1), "four dimensions"),
        (fixed.energy, "periodic"),
        (lambda: fixed.measure("rho"), "not measured with `boundary: sf`"),
        (lambda: fixed.measure({"pion": {"source": "slice"}}), "the source is the boundary"),
        (lambda: field.measure("pion"), "kappa"),
        (lambda: field.measure("charge"), "comes with `flow`"),
        (lambda: field.measure("mesons", kappa=0.1), "needs `model: schwinger`"),
        (lambda: field.measure("pion", kapa=0.1), "not kapa"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()


def test_a_flowed_field_does_not_pass_for_one_of_its_ensemble(tmp_path):
    keys = {"model": "qcd", "lattice": {"L": 4, "T": 4}, "beta": 5, "updates": 1}
    chain = lba_mpi.Simulation(lba_mpi.make_job(keys | {"algorithm": "quenched"}))
    chain.update()
    chain.field.flowed(0.1).save(tmp_path / "smooth.h5")
    keys["algorithm"] = {"name": "external", "fields": [str(tmp_path / "smooth.h5")]}
    lba_mpi.run_job(lba_mpi.make_job(keys), tmp_path / "out", quiet=True)
    (run,) = lba_mpi.reduce(tmp_path / "out", report=False)["runs"]
    assert not run["exact"]
    assert any("smoothed by the Wilson flow" in text for text in run["warnings"])
