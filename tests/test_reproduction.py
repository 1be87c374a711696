"""The reproduction of the thesis: its jobs, its stages and its report, all shortened."""

from collections import deque
from functools import cache

import pytest
import yaml

from lba_mpi import make_job, read_run, run_scan
from lba_mpi.analysis.output.report import render
from lba_mpi.job import expand
from lba_mpi.job.scan import without_scan
from tests.shortening import shortened
from tools.reproduce import costs, plan, report, stages
from tools.reproduce.comparisons import PUBLISHED, Comparison, Group, published_groups
from tools.reproduce.report import SOURCES, write_report
from tools.reproduce.results import Number, Point, Results


def test_a_distance_counts_both_errors():
    assert Number.parse("-0.77180(10871)") == (-0.7718, 0.10871)
    assert Comparison("", "0.500(3)", Number(0.51, 0.004)).distance == pytest.approx(2)
    assert Comparison("", "0.5", Number(0.51, 0.004)).distance == pytest.approx(2.5)
    assert Comparison("", "0.500(3)", Number(0.51)).distance is None


def test_a_row_shows_the_worst_case_and_hides_no_gap():
    ours = {"a": Number(1.1, 0.1), "b": None, "c": Number(0.5, 0.1)}
    group = Group("title", [Comparison(case, "1.0", number) for case, number in ours.items()])
    assert group.row() == ["title", "c", "1.0", "0.50(10)", "5.0σ", "1 of 2; 1 not compared"]


def test_the_quick_setting_shortens_every_point():
    for name in "condensate", "spectrum-8x20", "root-orderings":
        full, quick = (expand(plan.thesis_job(name, share)) for share in (1, 0.1))
        assert [10 * point.job.updates for point in quick] == [point.job.updates for point in full]
    assert (full[0].job.lattice.L, quick[0].job.lattice.L) == (8, 4)


class Planned(Results):
    """Every point of the full jobs, as if each had given 1(1) for whatever is asked."""

    class Anything(dict):
        def get(self, name):
            return Number(1, 1)

    def points(self, job):
        entries = (
            {"job": point.job.resolved(), "scanned": point.values, "observables": {}}
            for point in expand(plan.thesis_job(job, 1))
        )
        return [Point(Point.of(entry).parameters, self.Anything()) for entry in entries]


def test_every_published_value_has_its_point_in_a_job(tmp_path):
    derived = dict.fromkeys(SOURCES, lambda results: [])
    direct = [g["title"] for g in yaml.safe_load(PUBLISHED.read_bytes()) if g["from"] in plan.JOBS]
    for group in published_groups(Planned(tmp_path), derived):
        assert all(one.ours for one in group.comparisons) == (group.title in direct), group.title


def test_the_report_names_a_run_that_is_not_exact(tmp_path):
    heavy = shortened(plan.thesis_job("spectrum-8x20", 1), 300)
    points = [{"kappa": 0.2, "c_M": c_M} for c_M in (0.8, 1.02)]
    run_scan(make_job(without_scan(heavy) | {"points": points}), tmp_path / "spectrum-8x20")
    (gap,) = (text for text in report.gaps(Results(tmp_path)) if "spectrum-8x20" in text)
    assert "'c_M': 0.8" in gap
    assert "spectrum above 1" in gap


@pytest.mark.timeout(900)  # it may be the first to compile both models
def test_all_jobs_run_resume_and_give_one_report(tmp_path, monkeypatch):
    @cache
    def short_job(name, share):
        return shortened(plan.thesis_job(name, share), 2 if name == "correction-factor" else 12)

    monkeypatch.setattr(stages, "thesis_job", short_job)
    results = Results(tmp_path)
    states = stages.run_jobs(list(plan.JOBS), 1, results)
    assert {run.state for run in states} == {"done"}

    minima = costs.minima(results)
    assert {one.first.parameters["name"] for one in minima} == {"lba", "hmc"}
    for one in minima:
        first, again = one.first.entry["job"], one.again.entry["job"]
        assert again == first | {"seed": 2}
        assert {options["every"] for options in again["measure"].values()} == {1}
        assert one.timed.entry["job"]["algorithm"] == first["algorithm"]
        assert one.q_ops != costs.cost(one.first, one.observable)

    # Every figure is built, but only the last of each section is drawn: that takes a second each.
    monkeypatch.setattr(report, "render", lambda plots: render(deque(plots, maxlen=1)))
    page = write_report(results).read_text(encoding="utf-8")
    assert "has not been run" not in page
    assert page.count("<img") == len(list(tmp_path.glob("figures/*.svg"))) == 5
    (point,) = results.points("susceptibility")
    row = f"| 0.0021(1) | {point.numbers['susceptibility']} |"
    assert row in (tmp_path / "tables.md").read_text(encoding="utf-8")

    stages.run_jobs(["susceptibility", "cost-8x20-hmc"], 1, results)
    assert {len(read_run(run.folder).history) for run in states} == {1}

    # A run that has gone on is reduced again.
    monkeypatch.setattr(
        stages, "thesis_job", lambda name, _: shortened(plan.thesis_job(name, 1), 20)
    )
    stages.run_jobs(["susceptibility"], 1, results)
    assert results.points("susceptibility")[0].entry["updates"] == 20
