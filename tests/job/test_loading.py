import json
from contextlib import suppress

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from lba_mpi.errors import InputError
from lba_mpi.job import ChargeStart, Hmc, load_job, make_job

BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]\n" for k in range(1, 10)
)
ALIAS_TOWER = "a0: &a0 x\n" + "".join(f"a{k}: &a{k} [*a{k - 1}]\n" for k in range(1, 2000))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.01", "1e-2"),
        ("0.01", "1.0d-2"),
        ("0.01", '"0.01"'),
        ("updates: 10000", "updates: 1e4"),
        ("n: 10\n", "n: 010\n"),
        ("720min", "12:00:00"),
        ("720min", "0-12"),
        ("name: lba", "Name: LBA"),
        ("L: 8, T: 20", "l: 8, t: 20"),
        ("- pion: {every", "- Pion: {EVERY"),
        ("beta: 3.0", "beta:\xa03\t# pasted\tfrom a page"),
        ("model: schwinger", "---"),
        ("  - plaquette\n  - pion:", "  plaquette:\n  pion:"),
    ],
)
def test_other_spellings_give_the_same_job(load, clean, old, new):
    assert old in clean
    assert load(clean.replace(old, new)) == load(clean)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_other_encodings_give_the_same_job(load, clean, encoding, line_end):
    text = f"# Lüscher's algorithm at 8×20\n{clean}".replace("\n", line_end)
    assert load(text.encode(encoding)) == load(clean)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("kappa", "kapa", 4, "unknown key 'kapa'; did you mean 'kappa'"),
        ("epsilon", "epsilom", 8, "did you mean 'epsilon'"),
        ("name: lba", "name: lbb", 6, "did you mean 'lba'"),
        ("- pion", "- poin", 14, "did you mean 'pion'"),
        ("- plaquette", "- pion", 14, "listed twice"),
        ("every: 10", "every: 0", 14, "measure.pion.every: must be at least 1"),
        ("n: 10\n", "n: 11\n", 7, "algorithm.n: must be even, such as 10 or 12"),
        ("  n: 10\n", "", 5, "algorithm.n: this key is missing"),
        ("0.01", "1", 8, "algorithm.epsilon: must be below 1"),
        ("0.01", "0,01", 8, "decimal comma"),
        ("0.01", "", 8, "found nothing"),
        ("3.0", ".nan", 3, "not a finite number"),
        ("L: 8", "L: 8,0", 2, "decimal comma"),
        ("L: 8", "L: 2", 2, "lattice.L: must be at least 4"),
        ("kappa: 0.24", "Beta: 4", 4, "duplicate key 'Beta', first given on line 3"),
        ("  n: 10", "\tn: 10", 7, "a tab"),
        ("T: 20}", "T: 20", 3, "not valid YAML.*from line 2"),
        ("walltime: 720min", "---\nseed: 2", 11, "second YAML document"),
        ("walltime: 720min", "start: {charge: 80}", 11, "at most ±79"),
        ("walltime: 720min", "seed: &a [*a]", 11, "no complete anchor"),
        ("walltime: 720min", "seed: !!python/object/apply:abs [1]", 11, "expected a number"),
        ("walltime: 720min", "scan: {beta: [2,5, 3,5]}", 11, "decimal comma"),
        ("walltime: 720min", "scan: {kappa: [0,02]}", 11, "decimal comma"),
        ("updates: 10000", "updates: 4294967000", 10, "must add up to"),
    ],
)
def test_mistakes_are_told_with_file_line_and_cause(load, clean, old, new, line, cause):
    with pytest.raises(InputError, match=rf"job\.yaml, line {line}: .*{cause}"):
        load(clean.replace(old, new))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# nothing\n", "empty"),
        ("- a list\n", "expected `key: value` pairs"),
        (b"\x89HDF\r\n\x1a\n\0\0", "is this a text file"),
        ("start: {file: Lüscher.h5}".encode("cp1252"), "save the file as UTF-8"),
        ("#" * 3_000_000, "larger than the limit"),
        ("a: " + "[" * 100_000, "nested deeper|nesting depth"),
        (BOMB, "more than the limit"),
        (ALIAS_TOWER, "nested deeper"),
    ],
    ids=["empty", "list", "binary", "code page", "large", "deep", "alias bomb", "alias tower"],
)
def test_files_that_are_no_job(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        load_job(tmp_path / "none.yaml")


def test_overrides(load, clean):
    job = load(clean, "ALGORITHM.N=2.4e1", "measure.pion.every=5", "start.charge=-2", "c_m=1")
    assert (job.algorithm.n, job.start, job.c_M) == (24, ChargeStart(charge=-2), 1.0)
    assert {name: m.every for name, m in job.measure.items()} == {"plaquette": 1, "pion": 5}


def test_another_algorithm_starts_its_section_afresh(load, clean):
    job = load(clean, "algorithm.steps=9", "algorithm.name=hmc")
    assert job.algorithm == Hmc(name="hmc", steps=9)


@pytest.mark.parametrize("override", ["algorithm.n=7", "algorithm.n", "betta=3", "seed=[", "=3"])
def test_a_bad_override_is_named_instead_of_a_line(load, clean, override):
    with pytest.raises(InputError) as failure:
        load(clean, override)
    assert str(failure.value).startswith(f"--set {override!r}: ")


def test_a_start_file_counts_from_where_it_was_named(clean, tmp_path, monkeypatch):
    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs/job.yaml").write_text(clean + "start: {file: Field 1.h5}\n")
    monkeypatch.chdir(tmp_path)
    assert load_job("jobs/job.yaml").start.file == str(tmp_path / "jobs/Field 1.h5")
    assert load_job("jobs/job.yaml", ["start.file=b.h5"]).start.file == str(tmp_path / "b.h5")


extents = st.integers(2, 64).map(lambda half: 2 * half)
fractions = st.floats(1e-12, 1, exclude_max=True)
jobs = st.fixed_dictionaries(
    {
        "lattice": st.fixed_dictionaries({"L": extents, "T": extents}),
        "beta": st.floats(0, 100),
        "kappa": st.floats(0, 1),
        "updates": st.integers(1, 10**9),
        "algorithm": st.one_of(
            st.fixed_dictionaries({"name": st.just("lba"), "n": extents, "epsilon": fractions}),
            st.fixed_dictionaries(
                {"name": st.just("hmc"), "steps": st.integers(1, 99), "extrapolate": st.booleans()}
            ),
        ),
    },
    optional={
        "seed": st.integers(0, 2**64 - 1),
        "start": st.sampled_from(["hot", {"charge": -3}]),
        "walltime": st.sampled_from(["12:00:00", "90s", 30]),
        "checkpoint": st.fixed_dictionaries({"every": st.sampled_from([50, "10min", "0.5s"])}),
        "measure": st.lists(st.sampled_from(["pion", "mesons", "charge"]), unique=True),
        "scan": st.fixed_dictionaries({"c_M": st.lists(fractions, min_size=1, unique=True)}),
    },
)


@given(jobs, st.booleans(), st.sampled_from([str, str.upper]), st.sampled_from(["utf-8", "utf-16"]))
def test_any_job_is_read_back_however_it_is_saved(load, data, flow, case, encoding):
    job = make_job(data)
    assert load(case(yaml.safe_dump(data, default_flow_style=flow)).encode(encoding)) == job
    assert load(json.dumps(job.resolved())) == job
    assert make_job(job.resolved()) == job


KEYS = "lattice lattice.L algorithm algorithm.name algorithm.n measure measure.pion start.file"
KEYS += " start checkpoint.every walltime scan scan.beta scan.measure points replicas"
KEYS += " model process_grid sf.phi updates measure.root-orderings.polynomials"
words = st.sampled_from([*KEYS.split(), "hmc", "pion", "file", "name", "4", "0", "-1", "1e400"])
trees = st.recursive(
    words | st.text(max_size=4) | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=5,
)


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(KEYS.split()), trees, min_size=1, max_size=2))
def test_any_value_at_any_key_gives_a_job_or_a_message(load, clean, values):
    with suppress(InputError):
        job = load(clean, *(f"{key}={json.dumps(value)}" for key, value in values.items()))
        assert make_job(job.resolved()) == job


@settings(max_examples=300)
@given(st.integers(0, 200), st.integers(0, 9), st.binary(max_size=4) | st.text("-:[]{},&*!|?'\n "))
def test_any_damage_gives_a_job_or_a_message(load, clean, at, length, damage):
    damage = damage.encode() if isinstance(damage, str) else damage
    with suppress(InputError):
        job = load(clean[:at].encode() + damage + clean[at + length :].encode())
        assert make_job(job.resolved()) == job
