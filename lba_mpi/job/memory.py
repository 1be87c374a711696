"""How much memory a run needs, and whether this machine has it."""

import os
import resource
from contextlib import suppress
from pathlib import Path

from lba_mpi.errors import InputError
from lba_mpi.job.schema import Job

UNUSED_ADDRESSES = 350_000_000  # what the libraries map but never touch; `ulimit -v` counts it too


def memory_per_rank(job: Job, ranks: int = 1) -> int:
    """An estimate, in bytes, for one run of `job` on this many ranks."""
    return job.declaration.memory(job, ranks)


def check_memory(job: Job, ranks: int = 1, ranks_here: int = 1) -> None:
    """Refuse a run on `ranks` ranks if this machine cannot hold `ranks_here` of them."""
    each, available = memory_per_rank(job, ranks), machine_memory()
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if each * ranks_here > available:
        raise InputError(
            f"the {job.lattice.label} lattice on {ranks} rank(s) needs about "
            f"{each * ranks_here / 1e9:,.1f} GB of memory on this machine, which allows "
            f"{available / 1e9:,.1f} GB; spread it over more nodes, or take a smaller lattice"
        )
    if address_space != resource.RLIM_INFINITY and each + UNUSED_ADDRESSES > address_space:
        raise InputError(
            f"each rank needs about {(each + UNUSED_ADDRESSES) / 1e9:,.2f} GB of virtual memory, "
            f"but `ulimit -v` allows {address_space / 1e9:,.2f} GB; raise that limit"
        )


def machine_memory() -> int:
    """Physical memory, or the lowest limit of our control groups, as Slurm and containers set."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):  # version 2, version 1
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):
                        limit = Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text()
                        limits.append(int(limit))
    return min(limits)
