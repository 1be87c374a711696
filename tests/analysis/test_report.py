"""What the report says and draws."""

import io
import re

import numpy as np
import pytest

from lba_mpi.analysis.output import headings, labels, report_tables
from lba_mpi.analysis.output.figures import chains, scan_plots
from lba_mpi.analysis.output.figures.layout import drawn, panels
from lba_mpi.analysis.output.figures.scans import draw_costs
from lba_mpi.analysis.output.report import Report
from lba_mpi.analysis.output.tables import point_tables
from lba_mpi.analysis.physics.point import analyse
from lba_mpi.analysis.reduction import reduce
from lba_mpi.analysis.scan import COLUMNS, Digest, summarise
from lba_mpi.analysis.statistics.estimates import gamma_method
from tests.analysis.synthetic import autoregressive, ensemble, full_run, job, reduced
from tests.storage.fabricate import fabricate_run

OWN = r"<b>$\loop_{1$ & <sub>x</sub> 環"


def digest(scanned, **observables):
    """Each observable is (value, error), and then perhaps (cost, error)."""
    columns = ("value", "error", "cost_q_ops", "cost_q_ops_error")
    numbers = {}
    for name, given in observables.items():
        known = {"tau_int": 1} | dict(zip(columns, given, strict=False))
        numbers[name] = np.array([known.get(column, np.nan) for column in COLUMNS], float)
    node = "algorithm.n" in scanned and (scanned["algorithm.n"], scanned["algorithm.epsilon"])
    return Digest("point", scanned, "lba accept1", True, 8, node or None, 1000, True, numbers)


def plots(points):
    return {plot.name: plot for plot in scan_plots(points, list(points[0].scanned))}


def test_the_page_is_headed_by_the_physics(tmp_path):
    fabricate_run(tmp_path, job(100), {"accepted": np.arange(100) % 5 > 0})
    reduce(tmp_path)
    page = (tmp_path / "reduced/report.html").read_text()
    assert "<h1>Schwinger model on 8 × 20 sites at β = 3, κ = 0.24</h1>" in page
    assert "Local bosonic algorithm: n = 18, ε = 0.02" in page


def test_a_scan_is_headed_by_what_its_points_share():
    keys = {"model": "qcd", "c_sw": 1.5, "kappa": 0.13, "algorithm": {"name": "quenched"}}
    jobs = [job(1, **keys, beta=5 + n / 4, lattice={"L": 4, "T": n}) for n in (4, 8, 4)]
    expected = "Quenched QCD on 4³ × T sites at κ = 0.13, c<sub>sw</sub> = 1.5"
    assert headings.physics(headings.shared(jobs)) == expected
    assert headings.scan_over(["beta", "lattice.T", "algorithm.n"]) == "Scan over β, T and n"


def test_tables_have_labels_and_only_results_have_costs():
    keys = {"measure": ["pion", "mesons", "spectrum"]}
    entry = reduced(full_run(np.random.default_rng(0), 400), keys=keys)
    results, algorithm, *rest = report_tables.of_point(entry)
    assert "Cost (Q operations)" in results.header
    assert algorithm.header == ["Observable", "Value", "τ<sub>int</sub> (updates)"]
    assert algorithm.rows[0][0] == "Acceptance"
    assert len(results.rows) + len(algorithm.rows) == len(next(point_tables(entry, [])).rows)
    for table in results, algorithm, *rest:
        assert not re.search(r"[_^]", str([table.title, table.header, table.rows]))


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("-0.9183(20)", "−0.9183(20)"),
        ("1.4(1.0)e2", "140(100)"),
        ("-1.234(12)e4", "−12340(120)"),
        ("2.33(37)e-5", "2.33(37) × 10<sup>−5</sup>"),
        ("9 updates, 1.1e+06 Q", "9 updates, 1.1 × 10<sup>6</sup> Q"),
        ("run-1e5/2e3.h5 <1>", "run-1e5/2e3.h5 &lt;1&gt;"),
    ],
)
def test_numbers_as_in_print(text, printed):
    assert labels.numbers(text) == printed


def test_a_name_without_a_label_stands_for_itself():
    entry = reduced({"plaquette": np.random.default_rng(0).random(100)})
    point = analyse(ensemble({"accepted": np.ones(100)}))
    entry["observables"][OWN] = entry["observables"]["plaquette"]
    report = Report("")
    report.add_point(point, entry, "")
    (page,) = report.files()["report.html"]
    assert r">&lt;b&gt;$\loop_{1$ &amp; &lt;sub&gt;x&lt;/sub&gt; 環</td>" in page

    figure = plots([digest({"beta": b}, **{OWN: (b, 0.1)}) for b in (1, 2)])["against-beta"].figure
    assert figure.axes[0].get_title() == r"<b>\$\loop_{1\$ & <sub>x</sub> \u74b0"
    figure.savefig(io.BytesIO(), format="svg")
    assert drawn(labels.key("c_sw")) == r"c$_{\mathregular{sw}}$"


def test_the_errors_of_rho_are_its_scatter():
    rng, lags, found = np.random.default_rng(0), [1, 4, 20], []
    for _ in range(200):
        obs = gamma_method(autoregressive(rng, 2000, 4), {"r": range(2000)})
        (rho,), (window,) = obs.e_rho.values(), obs.e_windowsize.values()
        found.append([rho[lags], chains.rho_errors(rho, lags, window, 2000)])
    rhos, errors = np.swapaxes(found, 0, 1)
    assert errors.mean(axis=0) == pytest.approx(rhos.std(axis=0), rel=0.15)  # 3 / √400

    point = analyse(ensemble({"plaquette": autoregressive(rng, 2000, 10)}))
    ((band,),) = (plot.figure.axes[0].collections for plot in chains.autocorrelations(point))
    assert np.ptp(band.get_paths()[0].vertices[:, 1]) > 1


def test_the_extrapolation_is_drawn_as_it_is_reported():
    points = [
        digest({"kappa": k}, pion_mass=(15 * (0.27 - k) + noise, 0.01))
        for k, noise in zip((0.2, 0.21, 0.22, 0.23, 0.26), (0, 0.02, -0.01, 0, 0), strict=True)
    ]
    first = next(iter(plots(points).values()))
    assert first.name == "kappa-c"
    for ax, result, q in zip(first.figure.axes, summarise(points)["kappa_c"], (1, -1), strict=True):
        fitted, left_out, _ = (container.lines[0].get_xdata() for container in ax.containers)
        assert (fitted ** float(q)).tolist() == pytest.approx(result["kappas"])
        assert max(left_out ** float(q)) == pytest.approx(0.26)
        (band,) = (c for c in ax.collections if c.get_alpha())
        for errors, inside in (0, True), (0.8, True), (-0.8, True), (1.3, False), (-1.3, False):
            kappa = result["value"] + errors * result["error"]
            assert band.get_paths()[0].contains_point((kappa**q, 0)) == inside


def test_main_observables_come_first_with_a_legend_and_bars_apart():
    observables = {"density_g5": (1, 0.1), "condensate": (1, 0.1), "plaquette": (1, 0.1)}
    grid = [{"beta": b, "c_sw": c, "seed": s} for b in (1, 2) for c in (1, 2) for s in range(4)]
    drawn_plots = plots([digest(scanned, **observables) for scanned in grid])
    assert [plot.detail for plot in drawn_plots.values()] == [False] * 3 + [True] * 3
    figure = drawn_plots["against-seed"].figure
    assert [ax.get_title() for ax in figure.axes] == ["Plaquette", "Chiral condensate"]
    assert len(figure.legends[0].get_texts()) == 4

    figure = drawn_plots["against-c_sw"].figure  # too many curves for a colour each
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["β = 1", "β = 2"]
    x = np.concatenate([line.get_xdata() for line in figure.axes[0].get_legend_handles_labels()[0]])
    assert len(set(x)) == len(grid)
    assert abs(x - x.round()).max() < 0.25


@pytest.mark.parametrize(
    ("side", "noise", "contours"), [(3, 0.01, False), (5, 0.3, False), (5, 0.01, True)]
)
def test_contours_need_many_points_and_a_signal(side, noise, contours):
    points = [
        digest(
            {"algorithm.n": 4 + 2 * i, "algorithm.epsilon": 0.01 * (j + 1)},
            plaquette=(1, 0.01, 5 + i + j, noise * (5 + i + j)),
        )
        for i, j in np.ndindex(side, side)
    ]
    _, (ax,) = panels(1, 1)
    draw_costs(ax, points, "plaquette", "q_ops")
    assert any(hasattr(collection, "levels") for collection in ax.collections) == contours
