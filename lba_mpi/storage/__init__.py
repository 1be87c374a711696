"""What a run leaves on disk: segments, checkpoints, manifests and gauge fields.

Imports neither numba nor MPI. The formats are described in docs/formats.md.
"""

from lba_mpi.storage.files import DamagedError
from lba_mpi.storage.reader import StoredRun, read_run
from lba_mpi.storage.scans import StoredPoint, StoredScan, find_runs, read_scan
from lba_mpi.storage.segments import Series
from lba_mpi.storage.states import RunState, read_state

__all__ = [
    "DamagedError",
    "RunState",
    "Series",
    "StoredPoint",
    "StoredRun",
    "StoredScan",
    "find_runs",
    "read_run",
    "read_scan",
    "read_state",
]
