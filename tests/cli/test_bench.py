import json
from dataclasses import replace

import pytest
from mpi4py import MPI

from lba_mpi.bench import machine, network, suite
from lba_mpi.cli import main


@pytest.fixture
def bench(capsys, monkeypatch):
    """The command with its real cases, but on small lattices and with little warming up."""

    def small_cases(*choice, real=suite.choose_cases):
        cases = real(*choice)
        small = {case.setting: replace(case.setting.at(4, 8), warm_up=1) for case in cases}
        return [case._replace(setting=small[case.setting]) for case in cases]

    monkeypatch.setattr(suite, "choose_cases", small_cases)
    monkeypatch.setattr(machine, "BYTES_PER_HOST", 0)
    monkeypatch.setattr(network, "REPEATS", 2)

    def run(*options):
        with pytest.raises(SystemExit, match="0"):
            main(["bench", "--seconds", "0", *options])
        return capsys.readouterr().out

    return run


def test_json_names_the_promised_cases(bench):
    results = json.loads(bench("--json"))
    cases, peak = results["cases"], results["machine"]["peak_gflops"]["single"]
    assert {"wilson2d.16x40.double", "clover4d.8x16.single", "clover4d.8x16.double"} < set(cases)
    assert all(case["ns_per_site"] > 0 and case["seconds"] > 0 for case in cases.values())
    clover = cases["clover4d.8x16.single"]
    assert clover["share_of_peak"] * peak * clover["ns_per_site"] == pytest.approx(1824)
    parts = cases["hmc.16x40.trajectory"]["parts"]
    assert sum(parts.values()) == pytest.approx(1)
    assert parts["algorithms.terms.kick"] > 0.5


def test_cases_are_chosen_by_model_size_and_name():
    def names(*choice):
        return {case.name for case in suite.choose_cases(*choice)}

    assert "clover4d.16x20.double" in names("qcd", True, ()) - names(None, False, ())
    assert names(None, False, ["lba.1*.update"]) == {"lba.16x40.update", "lba.128x128.update"}
    with pytest.raises(SystemExit, match="2"):
        main(["bench", "--model", "qcd", "--case", "lba.*"])


@pytest.mark.mpi
def test_several_ranks_compare_process_grids(bench):
    world = MPI.COMM_WORLD
    text = bench("--case", "lba.16x40.update", "--case", "wilson2d.16x40.double")
    assert ("The best process grid is" in text) == (world.rank == 0)
    results = json.loads(world.bcast(bench("--json", "--case", "hmc4d.*.short*")))
    assert results["communication"].keys() == {"default", "messages"}
    scaling = results["scaling"]["hmc4d.8x16.short_trajectory"]
    tried = [row["process_grid"] for row in scaling["grids"]]
    assert sorted(tried) == {2: [[1, 2], [2, 1]], 4: [[1, 4], [2, 1], [2, 2], [4, 1]]}[world.size]
    assert scaling["best_process_grid"] in [[1, 1], *tried]
    assert scaling["model"]["exchanges"] > scaling["model"]["sums"] > 0
    assert scaling["predicted_speedup"]["32x32x32x64"]["1024"] > 0
