"""What is stored does not depend on the ranks, nor on stops. Few updates: ranks may share cores."""

import signal

import pytest
from mpi4py import MPI

from lba_mpi import InputError, read_run, run_job, run_scan
from lba_mpi.storage import find_runs
from lba_mpi.storage.fields import open_field
from tests.production.runs import HMC, LBA, before_update, bits, shared_folder, small_job

pytestmark = pytest.mark.mpi(min_size=2)
WORLD = MPI.COMM_WORLD


@pytest.fixture
def folder(tmp_path):
    return shared_folder(tmp_path, WORLD)


def on_ranks(count, action):
    comm = WORLD.Split(WORLD.rank < count)
    if WORLD.rank < count:
        action(comm)
    comm.Free()
    WORLD.Barrier()


@pytest.mark.parametrize(
    "keys",
    [
        {"algorithm": LBA, "start": "hot"},
        {"algorithm": HMC},
        {"algorithm": HMC | {"extrapolate": True}, "rng": "ranlux"},
    ],
    ids=["lba", "hmc", "hmc-ranlux"],
)
def test_any_ranks_and_any_stop_give_the_same_bits(folder, monkeypatch, keys):
    measure = ["plaquette", "charge", {"condensate": {"every": 4}}, {"pion": {"every": 4}}]
    job = small_job(updates=4, measure=measure, save_fields=4, **keys)
    counts = [count for count in (1, 2, 4) if count <= WORLD.size]
    for count in counts:
        on_ranks(count, lambda comm: run_job(job, folder / str(comm.size), comm=comm))

    def signal_one_rank(comm):
        with monkeypatch.context() as patch:
            first = read_run(out).updates_done if out.exists() else 0
            comm.Barrier()
            if comm.rank == comm.size - 1:
                before_update(patch, first, lambda _: signal.raise_signal(signal.SIGUSR1))
            assert run_job(job, out, comm=comm).message == "SIGUSR1"

    out = folder / "stopped"
    for count in (WORLD.size, 1, 2):
        on_ranks(count, signal_one_rank)
    run_job(job, out)
    assert [start["ranks"] for start in read_run(out).history] == [WORLD.size, 1, 2, WORLD.size]
    expected = bits(folder / "1")
    for name in (*counts, "stopped"):
        assert bits(folder / str(name)) == expected
        field = open_field(folder / str(name) / "fields/field-0000000006.h5")
        assert field.verify() == expected["field_digest"]


def test_all_ranks_start_from_one_ranks_field(folder):
    on_ranks(1, lambda comm: run_job(small_job(save_fields=8), folder / "a", comm=comm))
    for source, name in (("a", "b"), ("b", "c"), ("a/fields/field-0000000010.h5", "d")):
        start = {"file": str(folder / source)}
        run_job(small_job(algorithm="external", start=start, updates=1), folder / name)
        assert read_run(folder / name).field_digest == read_run(folder / "a").field_digest


def test_ranks_that_cannot_divide_the_lattice_are_refused(folder):
    if WORLD.size == 2:
        with pytest.raises(InputError, match="groups of 3"):
            run_scan(small_job(), folder / "out", ranks_per_run=3)
    else:
        with pytest.raises(InputError, match="1, 2, 3, 6"):
            run_job(small_job(lattice={"L": 4, "T": 6}), folder / "out")
    assert not (folder / "out").exists()


def scan_bits(folder):
    return {run.relative_to(folder): bits(run) for run in find_runs(folder)}


def test_a_scan_gives_the_same_bits_in_any_groups(folder):
    job = small_job(algorithm=LBA, updates=1, scan={"algorithm.n": [0, 2, 4]}, replicas=2)
    on_ranks(1, lambda comm: run_scan(job, folder / "alone", comm=comm))
    run_scan(job, folder / "array", task=(WORLD.rank, WORLD.size), comm=MPI.COMM_SELF)
    for size in (1, 2):
        states = run_scan(job, folder / f"by-{size}", ranks_per_run=size)
        assert [state.state for state in states] == ["done"] * 6
        assert all(len(read_run(state.folder).history) == 1 for state in states)
    expected = scan_bits(folder / "alone")
    assert len({run["field_digest"] for run in expected.values()}) == 6
    for name in ("array", "by-1", "by-2"):
        assert scan_bits(folder / name) == expected


def test_a_signal_to_one_rank_stops_the_whole_scan(folder, monkeypatch):
    job = small_job(updates=10**9, replicas=WORLD.size + 1)
    if WORLD.rank == WORLD.size - 1:
        before_update(monkeypatch, 3, lambda _: signal.raise_signal(signal.SIGTERM))
    states = run_scan(job, folder)
    assert [state.message for state in states] == ["SIGTERM"] * WORLD.size + [""]
    assert {state.state for state in states} == {"stopped"}


def test_a_group_goes_on_after_a_failed_point(folder):
    points = [{"algorithm.max_iterations": 1, "seed": 2}, {"seed": 3}]
    job = small_job(algorithm=HMC, thermalization=0, updates=1, points=points)
    assert [state.state for state in run_scan(job, folder, ranks_per_run=2)] == ["failed", "done"]
