import csv

import numpy as np
import pytest

from lba_mpi import InputError
from lba_mpi.analysis.output.figures.scans import cheapest_on_grid
from lba_mpi.analysis.output.tables import scan_tables
from lba_mpi.analysis.physics.critical import extrapolations, kappa_c_from_peak
from lba_mpi.analysis.reduction import reduce
from lba_mpi.analysis.scan import COLUMNS, Digest, digest, summarise
from lba_mpi.job import expand, make_job
from tests.analysis.synthetic import assert_covered, autoregressive, correlator, job
from tests.storage.fabricate import fabricate_run, fabricate_scan

N = 600


def planned(folder, **keys):
    """(point, replica, its resolved job, its folder) for each run."""
    scan = make_job(job(N, **keys))
    points = {point.name: point for point in expand(scan)}
    for (name, replica), run in fabricate_scan(folder, scan.resolved(), points.values()).items():
        yield points[name], replica, points[name].job.resolved(), run


def test_the_cheapest_parameters_and_their_plots(tmp_path):
    """The effort is least at n = 18, ε = 0.02 and two reflections. One chain drifts, cheaply."""
    grid = {"algorithm.n": [12, 18], "algorithm.epsilon": [0.01, 0.02]}
    values = 0.8 + 0.01 * autoregressive(np.random.default_rng(0), N, 1)
    for point, _, resolved, folder in planned(
        tmp_path, scan=grid | {"algorithm.reflections": [1, 2]}
    ):
        n, epsilon, reflections = point.values.values()
        effort = 100.0 * (1 + (n != 18) + 2 * (epsilon != 0.02) + 4 * (reflections != 2))
        series = {"plaquette": values, "q_ops": np.full(N, effort), "seconds": np.ones(N)}
        if effort == 800:
            series |= {"plaquette": values + 0.1 * (np.arange(N) < 9), "q_ops": np.ones(N)}
        fabricate_run(folder, resolved, series)

    results = reduce(tmp_path)
    (scan,) = results["scans"]
    (best,) = (best for best in scan["best"] if best["unit"] == "q_ops")
    assert list(best["parameters"].values()) == [18, 0.02, 2]
    assert (best["scheme"], best["candidates"], best["ties"]) == ("lba accept1", 7, 0)
    assert best["at_edge"] == scan["keys"]
    assert 0 < best["cost_error"] < best["cost"] / 2
    *axes, costs = cheapest_on_grid(list(map(digest, results["runs"])), "plaquette", "q_ops")
    assert axes == list(grid.values())
    assert costs / best["cost"] == pytest.approx(np.array([[4, 3], [2, 1]]))
    assert {path.stem for path in (tmp_path / "reduced/figures").iterdir()} == {
        "costs-1-lba-accept1",
        *(f"against-{key}" for key in scan["keys"]),
    }
    with (tmp_path / "reduced/results.csv").open() as file:
        assert [row["algorithm.n"] for row in csv.DictReader(file)] == ["12"] * 4 + ["18"] * 4


def test_a_minimum_inside_a_grid_or_at_zero_is_at_no_edge(tmp_path):
    grid = {"algorithm.n": [8, 12, 18], "algorithm.epsilon": [0.01, 0.02, 0.04]}
    values = 0.8 + 0.01 * autoregressive(np.random.default_rng(0), N, 1)
    for point, _, resolved, folder in planned(
        tmp_path, scan=grid | {"algorithm.reflections": [0, 1]}
    ):
        n, epsilon, reflections = point.values.values()
        effort = np.full(N, abs(n - 12) + 1 / epsilon + reflections)
        fabricate_run(folder, resolved, {"plaquette": values, "q_ops": effort, "seconds": effort})
    best = reduce(tmp_path)["scans"][0]["best"][0]
    assert list(best["parameters"].values()) == [12, 0.04, 0]
    assert best["at_edge"] == ["algorithm.epsilon"]


def test_fit_ranges_of_another_form_are_refused(tmp_path):
    with pytest.raises(InputError, match="fit_ranges must be like"):
        reduce(tmp_path, fit_ranges=["pion=4:9"])


def test_what_is_missing_is_listed_and_the_rest_is_reduced(tmp_path):
    runs = list(planned(tmp_path, scan={"beta": [1, 2, 3]}, replicas=2))
    series = {"plaquette": np.random.default_rng(1).random(N), "seconds": np.ones(N)}
    fates = [{}, {}, {"updates_done": 100, "failure": "=no convergence"}, {}]
    for (_, replica, resolved, folder), fate in zip(runs, fates, strict=False):
        fabricate_run(folder, resolved, series, replica, **fate)
    next((runs[3][3] / "segments").iterdir()).write_bytes(b"damaged")

    results = reduce(tmp_path, report=False)
    assert [(run["replicas"], run["updates"]) for run in results["runs"]] == [(2, 2 * N), (1, 100)]
    missing = results["scans"][0]["missing"]
    assert [run["state"] for run in missing] == ["failed", "failed", "pending", "pending"]
    assert "checksum" in missing[1]["message"]
    with (tmp_path / "reduced/missing.csv").open() as file:
        assert next(csv.DictReader(file))["message"] == "'=no convergence"
    assert reduce(runs[0][3].parent, report=False)["runs"][0]["replicas"] == 2


def test_a_scan_that_has_not_started(tmp_path):
    list(planned(tmp_path, scan={"beta": [1, 2]}))
    results = reduce(tmp_path)
    assert results["runs"] == []
    assert len(results["scans"][0]["missing"]) == 2


def test_kappa_c_of_a_scan(tmp_path):
    rng = np.random.default_rng(2)
    for point, _, resolved, folder in planned(tmp_path, scan={"kappa": [0.21, 0.22, 0.23, 0.24]}):
        kappa = point.job.kappa
        series = {
            "pion": correlator(rng, N, 15 * (0.27 - kappa), excited=0),
            "solver_iterations": 100 - 1e4 * (kappa - 0.227) ** 2 + 0.1 * rng.normal(size=N),
        }
        fabricate_run(folder, resolved, series)
    linear, _, peak = reduce(tmp_path, report=False)["scans"][0]["kappa_c"]
    assert linear["value"] == pytest.approx(0.27, abs=3 * linear["error"])
    assert linear["error"] < 0.001
    assert peak["value"] == pytest.approx(0.227, abs=1e-4)


@pytest.mark.parametrize("law", [0, 1])
def test_errors_cover_kappa_c(law):
    rng, kappa, error = np.random.default_rng(3), np.linspace(0.2, 0.25, 11), np.full(11, 0.003)
    mass = (12 * (0.27 - kappa), (0.7 * (1 / kappa - 1 / 0.27)) ** (2 / 3))[law]
    results = [
        list(extrapolations(kappa, rng.normal(mass, error), error))[law].result()
        for _ in range(200)
    ]
    assert_covered([(result["value"] - 0.27) / result["error"] for result in results])


def test_no_kappa_c_without_a_peak_or_a_falling_mass():
    kappa, rising, error = np.array([0.2, 0.22, 0.24]), np.array([1.0, 2.0, 3.0]), np.full(3, 0.1)
    assert not list(kappa_c_from_peak(kappa, rising, error))
    assert not list(extrapolations(kappa, rising, error))


def pion_point(kappa, mass, size=8, **more):
    numbers = {"pion_mass": np.resize([mass, 0.005], len(COLUMNS))}
    return Digest("", {"kappa": kappa}, "external", True, size, None, N, True, numbers, **more)


def linear_fit(masses):
    """Of m = 15 (0.27 − κ), but for what the box does to these masses of the largest κ."""
    kappas = 0.2 + 0.01 * np.arange(4 + len(masses))
    masses = [*(15 * (0.27 - kappas[:4])), *masses]
    return summarise(list(map(pion_point, kappas, masses)))["kappa_c"][0]


def test_a_pion_that_grows_heavy_again_is_not_fitted():
    fit = linear_fit([0.45, 0.3, 0.38])
    assert (fit["value"], fit["warnings"]) == (pytest.approx(0.27), [])


def test_the_fit_does_not_retreat_to_where_the_box_sets_the_mass():
    fit = linear_fit([0.47, 0.44, 0.41])
    assert fit["kappas"][0] <= 0.22
    assert fit["warnings"] == ["bad fit"]
    small = summarise([pion_point(0.24, 0.47), pion_point(0.25, 0.44)])["kappa_c"][0]
    assert small["warnings"] == ["small box"]


def test_kappa_c_has_the_warnings_of_the_points_that_it_fits(tmp_path):
    rng, scan = np.random.default_rng(2), {"kappa": [0.21, 0.22, 0.26]}
    algorithm = {"name": "lba", "n": 18, "epsilon": 0.02, "correction": "none"}
    for point, _, resolved, folder in planned(tmp_path, scan=scan, algorithm=algorithm):
        kappa = point.job.kappa
        series = {"pion": correlator(rng, N, 15 * (0.27 - kappa), excited=0)}
        series |= {0.22: {"charge": np.ones(N)}, 0.26: {"log_weight": np.arange(N)}}.get(kappa, {})
        fabricate_run(folder, resolved, series)
    (scan,) = reduce(tmp_path, report=False)["scans"]
    fit = scan["kappa_c"][0]
    assert not fit["exact"]
    assert {"frozen charge", "dominant weights"} & set(fit["warnings"]) == {"frozen charge"}
    (table,) = (table for table in scan_tables(scan, [], 9) if table.title == "Critical kappa")
    assert table.rows[0][-1].startswith("approximate; frozen charge")


def test_quenched_and_dynamical_fields_do_not_share_a_kappa_c():
    points = [pion_point(k, 15 * (0.28 - k)) for k in (0.2, 0.21)]
    points += [pion_point(k, 15 * (0.27 - k), sea_kappa=k) for k in (0.2, 0.21)]
    fits = summarise(points)["kappa_c"][::2]
    assert [fit["value"] for fit in fits] == pytest.approx([0.28, 0.27])
    assert [fit["physics"] for fit in fits] == [{"sea_kappa": None}, {"sea_kappa": "kappa"}]
