"""`external` on stored fields: their weights, their parameters, each of them once."""

import shutil

import h5py
import numpy as np
import pytest

from lba_mpi import InputError, SimulationError, make_job, read_run, reduce, run_job, run_scan
from lba_mpi.production.preflight import check_runs
from lba_mpi.simulation.inspection import inspect_field
from lba_mpi.storage.fields.conversion import convert_field
from lba_mpi.storage.fields.listing import chain_order, list_ensemble
from tests.production.runs import HMC, LBA, small_job
from tests.production.test_fields import change_a_link, write_by_hand
from tests.production.test_growing import as_format_1

REWEIGHTED = LBA | {"correction": "reweight-exact"}
SOURCES = {
    "reweighted": {"algorithm": REWEIGHTED, "beta": 1.0, "kappa": 0.26},
    "uncorrected": {"algorithm": LBA | {"correction": "none"}},
    "rejecting": {"algorithm": HMC | {"length": 1.3}, "boundary": "periodic"},
    "quenched": {},
    "other seed": {"seed": 2},
    "other beta": {"beta": 3.0},
}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    for name, keys in SOURCES.items():
        run_job(small_job(**keys, thermalization=20, updates=20, save_fields=1), folder / name)
    return folder


@pytest.fixture
def copy(sources, tmp_path):
    """A source's fields, away from their run."""
    return lambda name: shutil.copytree(sources / name / "fields", tmp_path / "copies" / name)


def external(*fields, **keys):
    return make_job({"algorithm": {"name": "external", "fields": list(map(str, fields))}} | keys)


def result(folder):
    return reduce(folder, report=False)["runs"][0]


def measured(folder, *fields, **keys):
    run_job(external(*fields, **keys), folder)
    return result(folder)


def plaquette(entry):
    return [entry["observables"]["plaquette"][part] for part in ("value", "error", "tau_int")]


def forget_weights(folder):
    for path in folder.iterdir():
        with h5py.File(path, "r+") as file:
            del file.attrs["log_weight"], file.attrs["key"]


def test_weights_travel_with_the_fields(sources, copy, tmp_path):
    own = result(sources / "reweighted")
    unweighted = read_run(sources / "reweighted").series["plaquette"].values[20:].mean()
    assert abs(unweighted - plaquette(own)[0]) > 1e-3
    entry = measured(tmp_path / "out", copy("reweighted") / "*", save_fields=1)
    assert plaquette(entry) == pytest.approx(plaquette(own), rel=1e-12)
    assert (entry["reweighted"], entry["exact"]) == (True, own["exact"])
    again = measured(tmp_path / "again", tmp_path / "out/fields/*")
    assert plaquette(again) == plaquette(entry)


def test_fields_without_weights_get_them_from_their_run_or_are_refused(sources, tmp_path):
    run = shutil.copytree(sources / "reweighted", tmp_path / "run")
    forget_weights(run / "fields")
    entry = measured(tmp_path / "out", run / "fields/*")
    assert plaquette(entry) == pytest.approx(plaquette(result(run)), rel=1e-12)
    weight = read_run(run).series["log_weight"].values[-1]
    for number, source in enumerate((run, run / "fields/field-0000000040.h5")):
        convert_field(source, tmp_path / f"{number}.h5")
        assert inspect_field(tmp_path / f"{number}.h5")["log_weight"] == weight
    (run / "fields").rename(tmp_path / "alone")
    with pytest.raises(InputError, match="lacks its weight"):
        run_job(external(tmp_path / "alone/*"), tmp_path / "refused")


def test_a_conversion_that_loses_a_weight_says_so(tmp_path, caplog):
    path = write_by_hand(tmp_path / "f", np.broadcast_to(np.eye(3) + 0j, (4, 4, 4, 4, 4, 3, 3)))
    with h5py.File(path, "r+") as file:
        file.attrs.update(log_weight=0.5, approximate="a guess")
    convert_field(path, tmp_path / "f.h5")
    assert "cannot record" not in caplog.text
    assert inspect_field(tmp_path / "f.h5")["approximate"] == "a guess"
    convert_field(path, tmp_path / "f.nersc")
    assert "cannot record the field's weight" in caplog.text
    assert "cannot record that the field is approximate" in caplog.text


def test_approximate_fields_stay_approximate(copy, tmp_path):
    entry = measured(tmp_path / "out", copy("uncorrected") / "*")
    assert not entry["exact"]
    assert any("polynomial's error" in text for text in entry["warnings"])


def test_the_fields_supply_their_parameters(sources, tmp_path):
    fields = sources / "rejecting/fields/*"
    job = external(fields)
    assert (job.lattice.label, job.beta, job.kappa, job.boundary) == ("4x4", 2, 0.1, "periodic")
    entry = measured(tmp_path / "valence", fields, kappa=0.2, measure=["condensate"])
    assert entry["fields"]["valence"] == {"kappa": 0.2}
    assert any(text.startswith("valence quarks: kappa = 0.2") for text in entry["warnings"])
    assert "analytic" not in entry["observables"]["condensate"]
    assert measured(tmp_path / "sea", fields)["fields"]["valence"] == {}


def test_each_point_of_a_scan_takes_the_parameters_of_its_own_fields(sources, tmp_path):
    points = [{"algorithm.fields": f"{sources / k}/fields/*"} for k in ("quenched", "other beta")]
    run_scan(make_job({"algorithm": "external", "points": points}), tmp_path)
    entries = reduce(tmp_path, report=False)["runs"]
    assert sorted((e["job"]["beta"], e["updates"]) for e in entries) == [(2, 20), (3, 20)]


@pytest.mark.parametrize(
    ("names", "keys", "cause"),
    [
        (["quenched"], {"beta": 7}, "was made at beta = 2"),
        (["quenched"], {"lattice": {"T": 8}}, "4x4 lattice, but the job's is 4x8"),
        (["quenched"], {"replicas": 4}, "same stored fields again"),
        (["quenched"], {"updates": 21}, "only 20 field"),
        (["quenched", "other beta"], {}, "not of one ensemble: beta"),
        (["quenched", "rejecting"], {}, "not of one ensemble: kappa"),
    ],
)
def test_what_contradicts_the_fields_is_refused(sources, tmp_path, names, keys, cause):
    job = external(*(sources / name / "fields/*" for name in names), **keys)
    with pytest.raises(InputError, match=cause):
        check_runs([job], 1)
    with pytest.raises(InputError, match=cause):
        run_scan(job, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_each_field_counts_once_but_a_rejected_update_counts_again(sources, copy, tmp_path):
    folder, run = copy("rejecting"), sources / "rejecting"
    assert len({member.fingerprint for member in list_ensemble(folder.iterdir())}) < 20
    (folder / "latest").symlink_to(folder / "field-0000000040.h5")
    convert_field(folder / "field-0000000033.h5", folder / "converted.h5")
    with h5py.File(folder / "field-0000000025.h5") as file:
        write_by_hand(folder / "bare", file["links"][()])
    entry = measured(tmp_path / "out", folder / "field*3?.h5", folder / "*", run)
    assert entry["updates"] == 20
    assert plaquette(entry) == pytest.approx(plaquette(result(run)), rel=1e-12)


def test_interleaved_chains_are_put_in_order(sources, tmp_path):
    chains = [sorted((sources / name).glob("fields/*")) for name in ("quenched", "other seed")]
    ordered = measured(tmp_path / "ordered", *chains[0], *chains[1])
    mixed = [path for pair in zip(*chains, strict=True) for path in pair]
    assert plaquette(measured(tmp_path / "mixed", *mixed)) == plaquette(ordered)


def test_a_stray_file_is_named_before_the_start(copy, tmp_path):
    folder = copy("quenched")
    (folder / "field-0000000039.info").write_text("notes")
    job = external(folder / "*")
    for start in (lambda: check_runs([job], 1), lambda: run_job(job, tmp_path / "out")):
        with pytest.raises(InputError, match=r"39.info is not a gauge field"):
            start()
    assert not (tmp_path / "out").exists()


def test_damage_that_shows_only_later_fails_the_run(copy, tmp_path):
    folder = copy("quenched")
    change_a_link(folder / "field-0000000030.h5")
    with pytest.raises(SimulationError, match="checksum"):
        run_job(external(folder / "*", checkpoint={"every": 2}), tmp_path / "out")
    (folder / "field-0000000030.h5").unlink()
    assert measured(tmp_path / "out", folder / "*")["updates"] == 19


@pytest.mark.parametrize("run", [run_job, run_scan])
def test_fields_added_later_extend_the_run_in_any_place(sources, copy, tmp_path, run):
    folder = copy("reweighted")
    run(external(folder / "*3?.h5"), tmp_path / "out")
    moved = folder.rename(tmp_path / "moved")
    run(external(moved / "*"), tmp_path / "out")
    (entry,) = reduce(tmp_path / "out", report=False)["runs"]
    assert plaquette(entry) == pytest.approx(plaquette(result(sources / "reweighted")), rel=1e-12)


def test_a_measured_file_must_not_change_or_leave_the_list(sources, copy, tmp_path):
    folder, out = copy("quenched"), tmp_path / "out"
    files = sorted(folder.iterdir())
    run_job(external(*files[:10]), out)
    with pytest.raises(InputError, match=r"21.h5, which is no longer listed"):
        run_job(external(*files[1:]), out)
    shutil.copy(sources / "other seed/fields" / files[3].name, files[3])
    with pytest.raises(InputError, match=r"24.h5, which has changed since"):
        run_job(external(*files), out)
    files[3].unlink()
    entry = measured(out, *files)
    assert plaquette(entry) == pytest.approx(plaquette(result(sources / "quenched")), rel=1e-12)
    assert [field["place"] for field in read_run(out).ensemble["fields"]] == list(range(20))


def test_a_run_of_format_1_is_not_exact_until_it_has_found_its_weights(sources, tmp_path):
    fields = sources / "reweighted/fields/*"
    right = measured(tmp_path, fields)
    as_format_1(tmp_path)
    assert not result(tmp_path)["exact"]
    entry = measured(tmp_path, fields)
    assert (plaquette(entry), entry["exact"]) == (plaquette(right), right["exact"])


def test_runs_that_differ_in_thermalization_alone_are_not_interleaved(sources, tmp_path):
    """They share their key. Taken in turns, their fields would seem to have no autocorrelation."""
    run_job(
        small_job(**SOURCES["rejecting"], thermalization=10, updates=20, save_fields=1), tmp_path
    )
    paths = [path for run in (sources / "rejecting", tmp_path) for path in run.glob("fields/*")]
    ordered = chain_order(list_ensemble(paths))
    assert np.count_nonzero(np.diff([m.field.job["thermalization"] for m in ordered])) == 1
