"""Small jobs, and what must be the same of two runs of one."""

from pathlib import Path

from lba_mpi import make_job, read_run
from lba_mpi.simulation.chain import Chain

QUENCHED = {"name": "quenched", "reflections": 1}
LBA = {"name": "lba", "n": 4, "epsilon": 0.1}
HMC = {"name": "hmc", "steps": 2, "length": 0.3}


def settings(**keys):
    job = {"lattice": {"L": 4, "T": 4}, "beta": 2.0, "kappa": 0.1, "algorithm": QUENCHED}
    return job | {"thermalization": 2, "updates": 8} | keys


def small_job(**keys):
    return make_job(settings(**keys))


def bits(folder):
    """All of a run but the time it took."""
    run = read_run(folder)
    found = {name: (s.updates.tolist(), s.values.tobytes()) for name, s in run.series.items()}
    assert found.pop("seconds")[0] == list(range(run.updates_done))
    return found | {"field_digest": run.field_digest}


def files(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def shared_folder(tmp_path, comm):
    return Path(comm.bcast(tmp_path))


def before_update(monkeypatch, number, action):
    """Call `action(chain)` whenever a chain is about to make that update."""
    update = Chain.update

    def watched(chain, current):
        if current == number:
            action(chain)
        return update(chain, current)

    monkeypatch.setattr(Chain, "update", watched)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
