"""Makes the stored runs of format 2, and `format-2.json`, which says what they hold.

    mpiexec -n 2 python -m tests.storage.make_stored_runs

Until that format is released, they may be deleted and made again. After that, never.
"""

import json
import sys
from pathlib import Path
from unittest.mock import patch

from mpi4py import MPI

from lba_mpi import load_job, read_run, run_job
from lba_mpi.job.examples import examples
from lba_mpi.storage import segments, writer
from tests.production.runs import LBA, small_job

HERE, WORLD = Path(__file__).parent, MPI.COMM_WORLD


def schwinger(folder):
    """Three updates, with a merged segment, both manifests and a saved field."""
    keys = {"thermalization": 0, "updates": 3, "save_fields": 3, "checkpoint": {"every": 1}}
    with patch.object(segments, "MERGE_COUNT", 2):
        run_job(small_job(algorithm=LBA, start="hot", measure=["plaquette"], **keys), folder)


def qcd(folder):
    """Three trajectories on 4⁴. As for a large field, the manifest has no digest yet."""
    changes = ["lattice={L: 4, T: 4}", "thermalization=2", "updates=1", "measure=[plaquette]"]
    with patch.object(writer, "SLAB_BYTES", 0), patch.object(writer.RunWriter, "finish"):
        run_job(load_job(examples()["qcd-8x16"], changes), folder)


def main():
    makers, contents = {"format-2": schwinger, "format-2-qcd": qcd}, {}
    if WORLD.size != 2 or WORLD.bcast(any((HERE / name).exists() for name in makers)):
        sys.exit(__doc__)
    sys.argv = ["make_stored_runs"]  # the history records it
    for name, make in makers.items():
        make(HERE / name)
        run = read_run(HERE / name)
        plaquettes = run.series["plaquette"].values.tolist()
        contents[name] = {"field_digest": run.field_digest, "plaquettes": plaquettes}
    if WORLD.rank == 0:
        (HERE / "format-2.json").write_text(json.dumps(contents, indent=2) + "\n")


if __name__ == "__main__":
    main()
