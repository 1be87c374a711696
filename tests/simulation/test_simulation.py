"""A chain in the user's hands is that of a run, and takes steps of the user's own."""

import numpy as np
import pytest

from lba_mpi import Field, InputError, Simulation, read_run, run_job
from lba_mpi.simulation.chain import Chain
from tests import dense
from tests.models import on_any_ranks
from tests.production.runs import HMC, LBA, shared_folder, small_job

JOBS = {
    "lba": {"algorithm": LBA | {"winding": True}, "measure": ["plaquette", {"pion": {"every": 3}}]},
    "reweight": {"algorithm": LBA | {"correction": "reweight"}, "rng": "ranlux"},
    "file": {"algorithm": HMC},
    "qcd": {"model": "qcd", "boundary": "sf", "beta": 6.0, "updates": 1, "start": "hot"},
}


@on_any_ranks
@pytest.mark.parametrize("name", JOBS)
def test_it_is_the_chain_of_a_run(comm, name, tmp_path):
    folder, keys = shared_folder(tmp_path, comm), JOBS[name]
    if name == "file":
        Field(dense.random_links(4, 4), comm=comm).save(folder / "start.h5")
        keys = keys | {"start": {"file": folder / "start.h5"}}
    job = small_job(**keys)
    run_job(job, folder / "out", comm=comm, quiet=True)
    run, chain, records = read_run(folder / "out"), Simulation(job, comm=comm), []
    while chain.updates_done < job.thermalization + job.updates:
        records.append(chain.update())
        assert chain.field.plaquette() == records[-1]["plaquette"]
        chain.field = chain.field.links.copy()  # a rejected step
    assert chain.field.digest() == run.field_digest
    assert chain.field.log_weight == records[-1].get("log_weight", 0)
    for series in run.series.keys() - {"seconds"}:
        found = [record[series] for record in records if series in record]
        assert np.array_equal(found, run.series[series].values), series


@pytest.mark.parametrize(
    "lba",
    [
        LBA | {"correction": "accept-exact"},
        LBA | {"correction": "accept-exact", "winding": True, "winding_every": 2},
        {
            "name": "lba",
            "polynomial": "filtered",
            "n": 2,
            "filter": [0, 0],
            "coefficients": [1, 1, 1],
        },
    ],
    ids=["plain", "winding", "filtered"],
)
@pytest.mark.parametrize("refits", [True, False])
def test_after_an_assignment_nothing_is_left_of_the_old_field(lba, refits, monkeypatch):
    """Neither the bosons nor the correction's determinant; but without `refit`, they are."""
    if not refits:
        monkeypatch.setattr(Chain, "refit", lambda *_: 0)
    first, second = (Simulation(small_job(algorithm=lba)) for _ in range(2))
    second.field = dense.random_links(4, 4, seed=1)
    for chain in first, second:
        [chain.update() for _ in range(3)]
        chain.field = dense.random_links(4, 4, seed=2)
    assert (first.update() == second.update()) == refits


def test_an_assigned_field_has_no_weight_yet_and_is_warned_of(caplog):
    chain = Simulation(small_job(algorithm=LBA | {"correction": "reweight"}))
    [chain.update() for _ in range(3)]
    chain.field = dense.random_links(4, 4)
    assert np.isnan(chain.field.log_weight)
    assert "do not follow det M²" in caplog.text


def test_what_cannot_work_is_refused(tmp_path):
    with pytest.raises(InputError, match="has a scan"):
        Simulation(small_job(scan={"beta": [1, 2]}))
    with pytest.raises(InputError, match="holds a 4x8 lattice"):
        Simulation(small_job()).field = dense.fixed_field()
    Field(dense.random_links(4, 4)).save(tmp_path / "a.h5")
    stored = {"name": "external", "fields": tmp_path / "a.h5"}
    chain = Simulation(small_job(algorithm=stored, thermalization=0, updates=1))
    chain.update()
    with pytest.raises(InputError, match="would drop"):
        chain.field = np.ones((4, 4, 2))
    with pytest.raises(InputError, match="all 1 stored fields"):
        chain.update()
