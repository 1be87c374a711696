"""`lba reduce` and its files, as a user meets them."""

import csv
import json
import re
from html.parser import HTMLParser

import h5py
import numpy as np
import pytest

from lba_mpi.analysis.output.merged import load_results
from lba_mpi.analysis.reduction import reduce
from lba_mpi.errors import InputError
from lba_mpi.job import expand, make_job
from tests.analysis.synthetic import correlator, full_run, job
from tests.storage.fabricate import fabricate_run, fabricate_scan

ODD_NAME = "<img src=x> $a_b$ 'ü名' 100%\n\x1b[2J"


@pytest.fixture
def lba_reduce(lba):
    return lambda *arguments: lba("reduce", *map(str, arguments))


@pytest.fixture
def series():
    rng = np.random.default_rng(0)
    return {
        "plaquette": 0.8 + 0.01 * rng.normal(size=1100),
        "pion": correlator(rng, 1100, 0.6, excited=0),
        "log_weight": 0.1 * rng.normal(size=1100),
        "accepted": np.ones(1100),
        "q_ops": np.full(1100, 5.0),
        "seconds": np.full(1100, 0.25),
    }


@pytest.fixture
def run(tmp_path, series):
    resolved = job(1000, thermalization=100, measure=["plaquette", "pion"])
    return fabricate_run(tmp_path / "run", resolved, series, checkpoints=2)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.sources, self.links = "", [], []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attrs):
        self.sources += [value for key, value in attrs if key == "src"]
        self.links += [value for key, value in attrs if key == "href"]

    def handle_data(self, data):
        self.text += data


def test_json_has_the_promised_fields_and_stands_alone(lba_reduce, run):
    status, out, err = lba_reduce(run, run, "--json", "--no-report")
    first, second = json.loads(out, parse_constant=pytest.fail)["runs"]
    assert (status, err, first) == (0, "", second)
    assert first["job"]["kappa"] == 0.24
    assert [first[key] for key in ("updates", "acceptance", "q_ops", "seconds")] == [
        1000,
        1,
        5000,
        250,
    ]
    assert re.fullmatch("[0-9a-f]{64}", first["field_digest"])
    for name in ("plaquette", "pion.3", "pion_mass", "pion_effective_mass.3"):
        for key in ("value", "error", "tau_int", "cost_q_ops", "cost_seconds"):
            assert first["observables"][name][key] > 0
    assert json.loads((run / "reduced/results.json").read_text())["runs"] == [first]


def test_the_files_agree_with_each_other(run, series):
    (entry,) = reduce(run, report=False)["runs"]
    files = {path.name for path in (run / "reduced").iterdir()}
    assert files == {"results.json", "results.csv", "results.h5"}
    with (run / "reduced/results.csv").open() as file:
        errors = {row["observable"]: float(row["error"]) for row in csv.DictReader(file)}
    assert errors == {name: fields["error"] for name, fields in entry["observables"].items()}
    with h5py.File(run / "reduced/results.h5") as file:
        assert (file["runs/0/replica-0/pion/values"][()] == series["pion"]).all()
        assert json.loads(file["runs/0/results"][()]) == entry

    (loaded,) = load_results(run)
    assert list(loaded["observables"]) == list(entry["observables"])
    for name, obs in loaded["observables"].items():
        assert (obs.value, obs.dvalue) == pytest.approx(
            (entry["observables"][name]["value"], errors[name])
        )


def test_loaded_results_keep_their_correlations(run):
    reduce(run, report=False)
    observables = load_results(run, ["pion.3", "pion.4"])[0]["observables"]
    third, fourth = observables.values()
    ratio = third / fourth
    ratio.gamma_method()
    assert ratio.S == third.S
    assert ratio.dvalue / ratio.value < 0.8 * fourth.dvalue / fourth.value


def test_the_report_is_self_contained_and_keeps_names_as_text(lba_reduce, tmp_path):
    resolved = job(300, thermalization=100, measure=["pion", "mesons", "spectrum"])
    series = full_run(np.random.default_rng(1), 400)
    del series["mesons.disconnected"]
    folder = fabricate_run(tmp_path / ODD_NAME, resolved, series)
    status, out, _ = lba_reduce(folder)
    assert status == 0
    assert re.search(r"plaquette +0\.8\d+\(\d\d\)", out)
    assert "\x1b" not in out

    page = Page(folder / "reduced/report.html")
    assert ODD_NAME in page.text
    assert all(source.startswith("data:image/svg+xml") for source in page.sources)
    figures = ["histories", "charge", "autocorrelations", "pion", "a0", "polynomial"]
    assert page.links == [f"figures/{name}.pdf" for name in figures]
    assert all((folder / "reduced" / link).read_bytes()[:4] == b"%PDF" for link in page.links)

    own = folder / "reduced/figures/mine.pdf"
    own.write_text("a user's figure")
    lba_reduce(folder, "--no-report")
    assert not (folder / "reduced/report.html").exists()
    assert list(own.parent.iterdir()) == [own]


def test_scanned_texts_stay_text(lba_reduce, tmp_path):
    starts = [{"file": str(tmp_path / ODD_NAME)}, "hot"]
    scan = make_job(job(50, algorithm={"name": "quenched"}, scan={"start": starts}))
    points = expand(scan)
    folders = fabricate_scan(tmp_path, scan.resolved(), points)
    for point in points:
        fabricate_run(folders[point.name, 0], point.job.resolved(), {"accepted": np.ones(50)})
    assert lba_reduce(tmp_path)[0] == 0
    assert len(Page(tmp_path / "reduced/report.html").sources) == 1
    with (tmp_path / "reduced/results.csv").open(newline="") as file:
        assert json.loads(next(csv.DictReader(file))["start"]) == starts[0]


@pytest.mark.parametrize("done", [0, 3])
def test_a_run_still_in_thermalization(lba_reduce, tmp_path, done):
    series = {"plaquette": np.ones(done), "charge": np.zeros(done)}
    resolved = job(10, thermalization=10, algorithm={"name": "quenched"})
    status, out, _ = lba_reduce(fabricate_run(tmp_path, resolved, series, updates_done=done))
    assert status == 0
    assert ("no update is done after thermalization" if done else "no checkpoint yet") in out


def test_options_and_another_output_folder(lba_reduce, run, tmp_path):
    options = ["--discard", 50, "--bin-size", 10, "--fit-range", "Pion=2:9", "--no-report"]
    (entry,) = json.loads(lba_reduce(run, *options, "--json", "--out", tmp_path / "b")[1])["runs"]
    assert (entry["updates"], entry["fits"]["pion"]["range"]) == (950, [2, 9])
    assert not (run / "reduced").exists()
    assert load_results(tmp_path / "b")[0]["observables"]["plaquette"].N == 95
    with pytest.raises(InputError, match="has not been reduced"):
        load_results(run)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "does not exist"),
        (["--discard", "-1"], "whole number"),
        (["--bin-size", "0"], "whole number"),
        (["--sector", "1"], "did not measure the charge"),
        (["--fit-range", "pion"], "pion=5:10"),
        (["--fit-range", "omega=1:5"], "no channel 'omega'"),
        (["--fit-range", "pion=5:3"], "end of the fit range"),
        (["--fit-range", "pion=5:30"], "T/2 = 10"),
        (["--out", "run/manifest.json"], "cannot write"),
        (["run", "--out", "both"], "not of several"),
    ],
)
def test_bad_input_gets_one_message_and_spoils_nothing(lba_reduce, run, arguments, message):
    (run / "reduced").mkdir()
    (run / "reduced/results.h5").write_text("earlier")
    status, out, err = lba_reduce(run, *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [path.read_text() for path in (run / "reduced").iterdir()] == ["earlier"]
