import pytest

from lba_mpi.errors import InputError
from lba_mpi.job import expand, make_job

GRID = "scan:\n  algorithm.n: [12,18]\n  LATTICE.l:\n    - 4\n    - 1e1\n"


def test_the_grid_is_the_product_of_converted_values(load, clean):
    job = load(clean + GRID)
    assert job.scan == {"algorithm.n": [12, 18], "lattice.L": [4, 10]}
    points = expand(job)
    assert [tuple(point.values.values()) for point in points] == [
        (12, 4),
        (12, 10),
        (18, 4),
        (18, 10),
    ]
    assert points[1].job == load(clean, "algorithm.n=12", "lattice.L=10")


def test_a_point_has_the_same_name_and_chain_in_any_scan(load, clean):
    (alone,) = expand(load(clean, "algorithm.n=18", "lattice.L=4"))
    assert alone.name == "4x20-b3-k0.24-lba-n18-e0.01-r1-11b983d17c8b"
    wider = load(clean + GRID, "scan.algorithm.n=[24, 18]", "scan.seed=[2, 1]", "updates=5")
    assert {point.name: point.job.key() for point in expand(wider)}[alone.name] == alone.job.key()
    assert wider.differences(load(clean + GRID)) == []


def test_listed_points_combine_with_the_grid(load, clean):
    listed = "points: [{algorithm.n: 4}, {algorithm.steps: 9, algorithm.name: HMC}]\n"
    job = load(clean + listed + "scan: {kappa: [0.1, 0.2]}")
    assert make_job(job.resolved()) == job
    assert job.scanned_keys() == ["algorithm.n", "algorithm.steps", "algorithm.name", "kappa"]
    assert [list(point.values.values()) for point in expand(job)] == [
        [4, None, "lba", 0.1],
        [4, None, "lba", 0.2],
        [None, 9, "hmc", 0.1],
        [None, 9, "hmc", 0.2],
    ]


def test_a_key_that_all_points_set_need_not_be_given_twice(load, clean):
    text = clean.replace("kappa: 0.24\n", "")
    assert [p.job.kappa for p in expand(load(text + "scan: {kappa: [0.1, 0.2]}"))] == [0.1, 0.2]
    with pytest.raises(InputError, match="kappa: this key is missing"):
        load(text + "points: [{kappa: 0.1}, {beta: 2}]")


@pytest.mark.parametrize(
    ("given", "scan", "meant"),
    [
        ("", "scan: {n: [12], algorithm.epsilon: [0.1]}", "n"),
        ("", "scan: {algorithm.n: [12], algorithm.eps: [0.1]}", "epsilon"),
        (", n: 4", "points: [{epsilon: 0.1}]", "epsilon"),
        (", n: 4, epsilon: 0.1", "scan: {reflections: [1, 2]}", "reflections"),
    ],
)
def test_a_mistyped_key_of_a_scan_is_named_on_its_line(load, given, scan, meant):
    text = "lattice: {L: 4, T: 4}\nbeta: 1\nkappa: 0.1\nupdates: 5\n"
    with pytest.raises(InputError, match=f"line 6: .*did you mean 'algorithm.{meant}'"):
        load(f"{text}algorithm: {{name: lba{given}}}\n{scan}")


def test_a_valid_scanned_key_is_not_blamed_for_a_missing_one_like_it(load):
    text = "lattice: {L: 4, T: 4}\nbeta: 1\nkappa: 0.1\nupdates: 5\nalgorithm: {name: hmc}\n"
    with pytest.raises(InputError, match=r"algorithm\.steps: this key is missing"):
        load(text + "scan: {algorithm.gauge_steps: [1, 2]}")


def test_a_grid_over_lengths_gives_separate_runs(load, clean):
    assert len({point.name for point in expand(load(clean + "scan: {updates: [5, 50]}"))}) == 2


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        (GRID.replace("1e1", "7"), "line 19: scan.LATTICE.l: must be even"),
        (GRID.replace("1e1", "4.0"), "line 19: .* the value 4 is listed twice"),
        (GRID.replace(".n", ".nn"), "line 16: .*did you mean 'n'"),
        ("scan: {beta: 3}", "expected a list"),
        ("scan: {beta: []}", "is empty"),
        ("scan: {replicas: [1, 2]}", "same for the whole scan"),
        ("scan: {beta: [1]}\npoints: [{beta: 2}]", "line 16: .*already scanned"),
        ("points:\n- {beta: 2}\n- {beta: -2}", "line 17: points.beta: must be at least 0"),
        ("points: [{beta: 2}, {beta: 2.0}]", "same run as an earlier one"),
        ("scan: {lattice.L: [8, 4], start.charge: [0, 50]}", "scan point .*at most ±39"),
        (f"scan: {{seed: &a {[*range(999)]}, beta: *a, kappa: *a}}", "limits are 20000 points"),
        (f"scan: {{seed: {[*range(11)]}}}\nreplicas: 1e4", "100000 runs"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_scans(load, clean, scan, message):
    with pytest.raises(InputError, match=message):
        expand(load(clean + scan))


def test_overriding_a_scanned_key_is_not_silently_ignored(load, clean):
    with pytest.raises(InputError, match="would have no effect"):
        load(clean + GRID, "algorithm.n=4")
