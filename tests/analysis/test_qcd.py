"""What only four dimensions have: the flow, the ρ, the boundary's correlators, and m_π² ∝ m."""

import numpy as np
import pytest

from lba_mpi.analysis.output.figures import point_plots
from lba_mpi.analysis.output.report_tables import of_point
from lba_mpi.analysis.output.tables import settings
from lba_mpi.analysis.physics.critical import extrapolations
from lba_mpi.analysis.physics.point import analyse
from tests.analysis.synthetic import (
    T,
    assert_covered,
    autoregressive,
    correlator,
    ensemble,
    job,
    pull,
    reduced,
)

QCD = {"model": "qcd", "beta": 6.0, "kappa": 0.15, "lattice": {"L": 16, "T": T}}
FLOW = QCD | {"measure": {"flow": {"time": 3.0, "step": 0.1}}}
TIMES = np.linspace(0, 3, 31)


def flowed(rng, rows=400, t0=2.04, spread=2.0, blur=0.1):
    """t²E = 0.3 t / t₀, and a charge near whole numbers."""
    energy = 0.3 / t0 / np.maximum(TIMES, 0.05) * (1 + 0.1 * autoregressive(rng, (rows, 1), 1))
    charge = np.rint(spread * autoregressive(rng, rows, 1)) + blur * rng.normal(size=rows)
    return {"flow_energy": energy, "charge": charge}


def kinds(entry):
    return {text.partition(":")[0] for text in entry["warnings"]}


def test_errors_cover_t0():
    rng = np.random.default_rng(0)
    runs = (ensemble({"flow_energy": flowed(rng)["flow_energy"]}, keys=FLOW) for _ in range(60))
    results = [analyse(run).estimates["t0"] for run in runs]
    assert_covered([(t0.value - 2.04) / t0.error for t0 in results])


def test_the_charge_is_not_rounded_but_its_sectors_are():
    series = flowed(np.random.default_rng(1))
    charge, entry = series["charge"], reduced(series, keys=FLOW)
    assert entry["observables"]["charge_squared"]["value"] == pytest.approx(np.mean(charge**2))
    assert not entry["warnings"]
    inside = reduced(series, keys=FLOW, sector=0)["observables"]["charge"]["value"]
    assert inside == pytest.approx(charge[abs(charge) < 0.5].mean())


@pytest.mark.parametrize(
    ("shape", "keys", "kind"),
    [
        ({"spread": 0}, {}, "frozen charge"),
        ({"spread": 0, "blur": 0.5}, {}, "rough charge"),
        ({"t0": 4}, {}, "no t0"),
        ({}, {"lattice": {"L": 8, "T": T}}, "small box"),
    ],
)
def test_warnings_of_the_flow(shape, keys, kind):
    entry = reduced(flowed(np.random.default_rng(2), **shape), keys=FLOW | keys)
    assert kinds(entry) == {kind}
    assert "winding" not in entry["warnings"][0]


def test_noise_across_a_half_is_no_tunnelling():
    series = flowed(np.random.default_rng(2), spread=0, blur=0.06)
    series["charge"] += 2.6
    assert kinds(reduced(series, keys=FLOW)) == {"frozen charge", "rough charge"}


def test_a_clover_term_has_no_bound_that_c_m_could_keep():
    keys = QCD | {"c_sw": 2.0, "algorithm": {"name": "phmc", "n": 20, "epsilon": 0.01, "steps": 9}}
    entry = reduced({"spectrum_top": np.linspace(0.9, 1.0, 50)}, keys=keys)
    assert not entry["exact"]
    assert "raise c_M to 1.08" in entry["warnings"][0]


@pytest.mark.parametrize(("boundary", "warned"), [("periodic", True), ("sf", False)])
def test_a_fine_lattice_without_the_flow_is_warned_of(boundary, warned):
    keys = QCD | {"beta": 6.5, "boundary": boundary, "algorithm": "quenched"}
    entry = reduced({"plaquette": np.random.default_rng(3).random(400)}, keys=keys)
    assert any("add `flow`" in text for text in entry["warnings"]) == warned


def test_the_rho_and_the_flow_reach_the_report():
    rng = np.random.default_rng(4)
    series = flowed(rng, 1000) | {"rho": correlator(rng, 1000, 0.7)}
    keys = QCD | {"measure": FLOW["measure"] | {"rho": {}}}
    entry = reduced(series, keys=keys)
    assert abs(pull(entry["observables"]["rho_mass"], 0.7)) < 3
    assert entry["fits"].keys() == {"rho"}
    assert {"rho", "flow", "charge"} <= {
        p.name for p in point_plots(analyse(ensemble(series, keys=keys)))
    }


def test_the_boundary_gives_the_quark_mass_in_the_middle():
    t, noise = np.arange(T), 1 + 0.1 * np.random.default_rng(5).normal(size=(400, 1))
    f_p = np.exp(-0.3 * t) * (t > 0) * noise
    series = {"f_A": -0.2 * f_p - 0.001 * t**2, "pcac.f_P": f_p}
    keys = QCD | {"boundary": "sf", "algorithm": {"name": "hmc", "steps": 1}, "measure": "pcac"}
    entry, middle = reduced(series, keys=keys), T // 2
    expected = 0.1 * np.sinh(0.3) - 0.001 * middle / f_p[:, middle].mean()
    assert entry["observables"]["pcac_mass"]["value"] == pytest.approx(expected)
    assert (entry["fits"], entry["warnings"]) == ({}, [])
    (table,) = (table for table in of_point(entry) if "boundary" in table.title)
    assert len(table.rows) == T - 1
    assert "pcac" in {plot.name for plot in point_plots(analyse(ensemble(series, keys=keys)))}


def test_the_pion_follows_the_law_of_its_dimension():
    kappa = np.array([0.150, 0.152, 0.154, 0.156])
    mass = np.sqrt(2 * (1 / kappa - 1 / 0.1585))
    (fit,) = extrapolations(kappa, mass, mass / 100, model="qcd")
    assert (fit.law, fit.value) == ("pion_mass^2 linear in 1/kappa", pytest.approx(0.1585))


def test_a_point_with_its_own_algorithm_is_named_by_what_is_not_default():
    algorithm = job(1, algorithm={"name": "phmc", "n": 8, "epsilon": 0.1, "steps": 3})["algorithm"]
    assert (
        settings({"algorithm": algorithm, "beta": 2.0})
        == "name=phmc n=8 epsilon=0.1 steps=3 beta=2.0"
    )


@pytest.mark.parametrize(("correction", "warned"), [("reweight", True), ("accept1", False)])
def test_a_second_test_frees_the_mean_of_exp_minus_delta_h(correction, warned):
    algorithm = {"name": "phmc", "n": 8, "epsilon": 0.1, "steps": 3, "correction": correction}
    series = {"delta_h": 0.1 + 0.1 * np.random.default_rng(6).normal(size=400)}
    entry = reduced(series, keys={"algorithm": algorithm})
    assert ("exp(-delta_h) is not 1" in kinds(entry)) == warned
    assert ("analytic" in entry["observables"]["exp_minus_delta_h"]) == warned
