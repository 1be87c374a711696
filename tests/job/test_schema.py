import re
from pathlib import Path
from typing import get_args

import pytest

from lba_mpi.errors import InputError
from lba_mpi.job import algorithms, check_memory, load_job, make_job, measurements, memory_per_rank
from lba_mpi.job.section import Section


def test_keys_never_change(load, clean):
    """A release that changed them would change every user's chains."""
    assert [load(clean).key(replica) for replica in (0, 1)] == [
        6826437197554186351,
        12895921862332522697,
    ]


@pytest.mark.parametrize(
    ("override", "same_chain", "resumable"),
    [
        ("c_M=1.020", True, True),
        ("updates=5", True, True),
        ("walltime=1h", True, True),
        ("checkpoint.every=7", True, True),
        ("algorithm.max_iterations=5", True, True),
        ("measure.pion.max_iterations=5", True, True),
        ("thermalization=5", True, False),
        ("measure.pion.every=5", True, False),
        ("measure.charge=", True, True),
        ("save_fields=5", True, True),
        ("seed=2", False, False),
        ("beta=3.0000001", False, False),
        ("lattice.T=8", False, False),
        ("algorithm.reflections=2", False, False),
        ("start=hot", False, False),
    ],
)
def test_what_a_change_means(load, clean, override, same_chain, resumable):
    old, new = load(clean), load(clean, override)
    assert (new.key() == old.key()) == same_chain
    assert (new.differences(old) == []) == resumable
    is_addition = override in ("measure.charge=", "save_fields=5")
    assert (new.identity() == old.identity()) == (resumable and not is_addition)


def test_a_difference_is_named_with_both_values(load, clean):
    assert load(clean, "kappa=0.25").differences(load(clean)) == ["kappa is 0.25, but was 0.24"]


def test_a_chain_does_not_depend_on_the_folder_of_its_start_file(load, clean):
    here, there, other = (load(clean, f"start.file={f}") for f in ("/a/u.h5", "/b/u.h5", "/a/v.h5"))
    assert here.key() == there.key() != other.key()


def test_kappa_may_be_left_out_only_without_quarks(load, clean):
    text = clean.replace("kappa: 0.24\n", "")
    assert load(text, "algorithm=quenched", "measure=charge").kappa == 0
    for override in ("algorithm=quenched", "measure=charge"):
        with pytest.raises(InputError, match="kappa: this key is missing"):
            load(text, override)


def test_dense_corrections_are_for_small_lattices(load, clean):
    assert load(clean, "algorithm.correction=accept-exact", "lattice.T=32").algorithm.dense
    with pytest.raises(InputError, match="limited to 256 sites, not 272"):
        load(clean, "algorithm.correction=accept-exact", "lattice.T=34")


def test_ranks_must_divide_time(load, clean):
    load(clean).check_ranks(20)
    with pytest.raises(InputError, match=r"3 ranks cannot divide .*: 1, 2, 4, 5, 10, 20$"):
        load(clean).check_ranks(3)


def test_a_lattice_beyond_memory_is_refused_unless_spread_out(load, clean):
    job = load(clean, "lattice={L: 32768, T: 32768}", "algorithm.n=1000")
    assert memory_per_rank(job, 1) > 1e14
    with pytest.raises(InputError, match="GB of memory"):
        check_memory(job)
    check_memory(load(clean, "lattice={L: 32768, T: 32768}"), ranks=32768)


QCD = {"model": "QCD", "lattice": {"L": 8, "T": 16}, "beta": 6.8, "kappa": 0.13, "updates": 1}
QCD["algorithm"] = {"name": "hmc", "steps": 6}


def test_four_dimensions():
    job = make_job(QCD, ["boundary=sf", "sf.theta=0.5", "measure.root-orderings.orderings=[Naive]"])
    assert (job.lattice.sites, job.lattice.label) == (8192, "8x8x8x16")
    assert list(job.measure) == ["plaquette", "root-orderings"]
    assert make_job(job.resolved()) == job
    assert [job.process_grid_for(size) for size in (1, 4, 32)] == [(1, 1), (4, 1), (8, 4)]


def test_four_dimensions_are_preconditioned_whether_the_job_says_so_or_not():
    silent, explicit = make_job(QCD), make_job(QCD, ["algorithm.even_odd=yes"])
    assert silent.resolved()["algorithm"]["even_odd"] is True
    assert explicit.key() == silent.key() == 12521178692006665798
    assert (explicit.identity(), explicit.differences(silent)) == (silent.identity(), [])
    assert not make_job(QCD, ["model=schwinger"]).algorithm.even_odd


@pytest.mark.parametrize("name", ["reweight", "reweight-exact", "accept-low-modes", "none"])
def test_winding_is_refused_where_the_links_do_not_follow_the_determinant(load, clean, name):
    with pytest.raises(InputError, match=f"with {name} they do not"):
        load(clean, "algorithm.winding=true", f"algorithm.correction={name}")


def test_a_chosen_process_grid_binds_the_ranks_but_not_the_chain():
    job = make_job(QCD, ["process_grid=[1, 2]"])
    assert (job.process_grid_for(2), job.identity()) == ((1, 2), make_job(QCD).identity())
    with pytest.raises(InputError, match=r"by process_grid .* can: 2$"):
        job.check_ranks(4)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["algorithm={name: lba, n: 2, epsilon: 0.1}", "c_sw=1"], "not linear in a link"),
        (["algorithm={name: quenched, update: global}"], "two dimensions only"),
        (["algorithm.force_precision=single"], "force_tolerance of at least"),
        (["algorithm.even_odd=false"], "even_odd: qcd has only the preconditioned"),
        (["algorithm.winding=true"], "winding step exists in two dimensions only"),
        (["model=schwinger", "algorithm.force_precision=single"], "force_tolerance of at least"),
        (["model=schwinger", "algorithm.winding_every=2"], "no effect without `winding: true`"),
        (["start.charge=1"], "cold, hot or from a file"),
        (["measure=mesons"], "qcd measures only"),
        (["measure.root-orderings.orderings=[naive, naive]"], "none twice"),
        (["sf.theta=1"], "only for `boundary: sf`"),
        (["boundary=sf", "sf.phi=[1, 0, 0]"], "add up to 0"),
        (["boundary=sf", "beta=0"], "one-loop"),
        (["process_grid=[3, 1]"], "divide T = 16 and L = 8"),
        (["lattice.L=1000"], "the limit is"),
        (["model=schwinger", "c_sw=1"], "c_sw: this setting needs `model: qcd`"),
        (["model=schwinger", "boundary=sf"], "boundary: this setting needs `model: qcd`"),
    ],
)
def test_what_a_model_refuses(overrides, message):
    with pytest.raises(InputError, match=message):
        make_job(QCD, overrides)


def test_external_fields_are_found_beside_the_job_in_numerical_order(tmp_path):
    folder = tmp_path / "[a]"
    folder.mkdir()
    for number in (10, 9):
        (folder / f"u.{number}").touch()
    path = folder / "job.yaml"
    path.write_text("lattice: {L: 4, T: 4}\nbeta: 1\nalgorithm: {name: external, fields: [u.*]}")
    job = load_job(path)
    assert (job.files(), job.updates) == ([str(folder / "u.9"), str(folder / "u.10")], 2)
    assert make_job(job.resolved()) == job
    with pytest.raises(InputError, match="no file"):
        load_job(path, ["algorithm.fields=v.*"])


def sections(base=Section):
    return [found for child in base.__subclasses__() for found in (child, *sections(child))]


def test_the_manual_names_every_key_and_every_choice():
    manual = (Path(__file__).parents[2] / "docs/job-file.md").read_text(encoding="utf-8")
    named = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    expected = {*algorithms.ALGORITHMS, *algorithms.CORRECTIONS, *measurements.MEASUREMENTS}
    for section in sections():
        if section.__module__.startswith("lba_mpi.job"):
            for key, field in section.model_fields.items():
                expected |= {key, *(c for c in get_args(field.annotation) if isinstance(c, str))}
    assert {"epsilon", "montvay", "z2"} < expected
    assert expected - named == set()
