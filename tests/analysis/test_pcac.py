from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from lba_mpi import InputError, load_results
from lba_mpi.analysis.output import pyerrors_json
from lba_mpi.analysis.physics.pcac import quark_mass
from lba_mpi.analysis.reduction import reduce
from lba_mpi.analysis.scan import COLUMNS, Digest, Origin, summarise
from lba_mpi.analysis.statistics.estimates import estimate
from tests.analysis.synthetic import (
    assert_covered,
    autoregressive,
    correlator,
    ensemble,
    every,
    pull,
    reduced,
)
from tests.analysis.test_scan import N, planned
from tests.storage.fabricate import fabricate_run


def series(rng, mass, rows=N, artefact=0.05, gap=0.7, noise=0.02, T=32):
    """m(t) is the mass, and an excited state's artefact; the pion's own noise cancels."""
    pion, t = correlator(rng, rows, 0.4, extent=T), np.arange(T // 2 + 1)
    masses = mass + artefact * np.exp(-gap * t) + noise * autoregressive(rng, pion.shape, 2)
    steps, axial = 4 * masses * pion, np.zeros_like(pion)
    axial[:, -2] = -steps[:, -1] / 2
    for k in range(T // 2 - 1, 1, -1):
        axial[:, k - 1] = axial[:, k + 1] - steps[:, k]
    return {"axial": axial, "pcac.pion": pion}


def test_the_ratio_on_the_fixed_field():
    axial = [0, -0.1082550898, -0.0370691166, -0.0066896609, 0]
    pion = [1.9672905295, 0.3461599439, 0.1166057386, 0.0579958771, 0.04]
    entry = reduced({"axial": [axial] * 9, "pcac.pion": [pion] * 9}, keys={"measure": "pcac"})
    masses = [entry["observables"][f"pcac_effective_mass.{t}"]["value"] for t in (2, 3, 4)]
    assert masses == pytest.approx([0.21775392, 0.15979203, 0.08362076])
    assert entry["observables"]["pion.1"]["value"] == pion[1]
    assert "no pcac mass: too few measurements" in entry["warnings"]


@pytest.mark.parametrize("artefact", [0.05, 1.0])
def test_errors_cover_the_mass(artefact):
    rng = np.random.default_rng(0)
    masses = [quark_mass(ensemble(series(rng, 0.03, artefact=artefact))).mass for _ in range(60)]
    pulls = np.array([(r.value - 0.03) / r.error for r in map(estimate, filter(None, masses))])
    assert len(pulls) > 56
    assert 0.6 < np.sqrt(np.mean(pulls**2)) < 1.2


def test_a_slope_is_no_plateau_but_a_chosen_range_is_fitted():
    drifting = series(np.random.default_rng(1), 0.03, artefact=1, gap=0.05)
    assert "no pcac mass: no plateau" in reduced(drifting)["warnings"]
    chosen = reduced(drifting, fit_ranges={"pcac": (4, 9)})
    assert chosen["fits"]["pcac"]["range"] == [4, 9]
    assert any(text.startswith("bad fit: pcac") for text in chosen["warnings"])
    with pytest.raises(InputError, match="between 2 and T/2"):
        reduced(drifting, fit_ranges={"pcac": (1, 9)})


@pytest.mark.parametrize(("tolerance", "warned"), [(1e-8, False), (1e-2, True)])
def test_a_loose_solver_is_warned_of(tolerance, warned):
    keys = {"measure": {"pcac": {"tolerance": tolerance}}}
    warnings = reduced(series(np.random.default_rng(2), 0.03), keys=keys)["warnings"]
    assert any(text.startswith("loose measurement: measure.pcac") for text in warnings) == warned


def test_kappa_c_of_a_scan_that_crosses_it(tmp_path):
    rng = np.random.default_rng(3)
    for point, _, job, folder in planned(tmp_path, scan={"kappa": [0.24, 0.25, 0.26, 0.28]}):
        fabricate_run(folder, job, series(rng, (1 / point.job.kappa - 1 / 0.27) / 2))
    results = reduce(tmp_path, report=False)["scans"][0]["kappa_c"]
    linear, quadratic = (result for result in results if "pcac" in result["method"])
    assert max(abs(pull(linear, 0.27)), abs(pull(quadratic, 0.27))) < 3
    assert linear["error"] < 1e-4


def valence_scan(rng, sea=0.24):
    """Four masses on 400 fields, whose noise is mostly the fields' and little the sources'."""
    common = autoregressive(rng, 400, 2)
    for kappa in 0.25, 0.26, 0.27, 0.28:
        values = (1 / kappa - 1 / 0.27) / 2 + 0.02 * (common + 0.3 * rng.normal(size=400))
        result = estimate(ensemble({"mass": values}).expectation("mass"))
        numbers = {"pcac_mass": np.resize([result.value, result.error], len(COLUMNS))}
        stored = partial(lambda a, _: (a.sampling.chains, a.binned), result.average)
        origin = Origin("fields", stored)
        yield Digest(
            "", {"kappa": kappa}, "external", True, 8, None, 400, True, numbers, origin, sea
        )


def test_points_on_the_same_fields_are_correlated():
    rng, pulls = np.random.default_rng(4), []
    for points in ([*valence_scan(rng)] for _ in range(40)):
        as_if_independent = [replace(point, origin=None) for point in points]
        pulls.append([pull(summarise(p)["kappa_c"][0], 0.27) for p in (points, as_if_independent)])
    right, wrong = np.transpose(pulls)
    assert_covered(right)
    assert wrong.std() > 1.3 * right.std()


def test_measuring_a_chain_twice_adds_nothing_to_kappa_c(tmp_path):
    errors = []
    for sources in ["point"], ["point", "slice"]:
        scan, out = {"kappa": [0.24, 0.25], "measure.pcac.source": sources}, tmp_path / sources[-1]
        for point, _, job, folder in planned(out, measure="pcac", scan=scan):
            mass = (1 / point.job.kappa - 1 / 0.27) / 2
            fabricate_run(folder, job, series(np.random.default_rng(int(100 * mass)), mass, T=12))
        errors.append(reduce(out, report=False)["scans"][0]["kappa_c"][-1]["error"])
    assert errors[1] == pytest.approx(errors[0], 1e-6)


def test_each_sea_has_its_own_kappa_c():
    rng = np.random.default_rng(5)
    results = summarise([p for sea in (0.24, 0.25) for p in valence_scan(rng, sea)])
    assert [row["physics"]["sea_kappa"] for row in results["kappa_c"]] == [0.24, 0.24, 0.25, 0.25]


def test_pyerrors_loads_the_same_errors_and_correlations(tmp_path):
    """With weights, two intervals, and replicas that disagree."""
    from pyerrors.input.json import load_json_dict  # pyerrors warns if it is imported before us

    rng = np.random.default_rng(6)
    for _, replica, job, folder in planned(tmp_path, replicas=2):
        plaquette = 0.3 * replica + autoregressive(rng, N, 4)
        rows = {"plaquette": plaquette, "log_weight": 0.3 * rng.normal(size=N)}
        rows["condensate"] = every(3, plaquette[2::3] + rng.normal(size=N // 3))
        fabricate_run(folder, job, rows, replica)
    reduce(tmp_path, report=False)
    path = tmp_path / pyerrors_json.NAME
    path.write_bytes(b"".join(pyerrors_json.compressed(tmp_path / "reduced/results.h5", True)))
    (theirs,) = load_json_dict(str(path), verbose=False)["runs"]
    (ours,) = load_results(tmp_path)
    found = []
    for run in theirs, ours:
        a, b = run["observables"]["plaquette"], run["observables"]["condensate"]
        for result in (results := [a, b, a - b]):
            result.gamma_method(S=3)
        found.append([(result.value, result.dvalue) for result in results])
    np.testing.assert_allclose(*found, rtol=1e-9)
