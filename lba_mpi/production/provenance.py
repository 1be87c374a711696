"""What a run's history records of each start: code, libraries, machines and process grid."""

import hashlib
import os
import platform
import socket
import sys
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
from mpi4py import MPI

LIBRARIES = ("h5py", "llvmlite", "mpi4py", "numba", "numpy")


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def describe_start(comm: MPI.Intracomm, process_grid: tuple[int, ...]) -> dict[str, Any]:
    """Collective."""
    hosts, cpus = zip(*comm.allgather((socket.gethostname(), _cpu())), strict=True)
    return {
        "started": timestamp(),
        "command": sys.argv,
        **_software(),
        "hosts": sorted(set(hosts)),
        "cpus": sorted(set(cpus)),
        "ranks": comm.size,
        "process_grid": list(process_grid),
        "slurm_job": os.environ.get("SLURM_JOB_ID"),
    }


@cache
def source_digest() -> str:
    """A version number does not tell an edited checkout from a release; the sources do."""
    sources = hashlib.sha256()
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        sources.update(source.read_bytes())
    return sources.hexdigest()


@cache
def _software() -> dict[str, Any]:
    vendor, release = MPI.get_vendor()
    libraries = {name: sys.modules[name].__version__ for name in LIBRARIES if name in sys.modules}
    libraries["python"], libraries["hdf5"] = platform.python_version(), h5py.version.hdf5_version
    libraries["mpi"] = f"{vendor} {'.'.join(map(str, release))}"
    return {
        "version": version("lba_mpi"),
        "source_digest": source_digest(),
        "libraries": libraries,
    }


@cache
def _cpu() -> str:
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()
