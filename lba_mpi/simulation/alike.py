"""Whether the ranks of a run compute the same bits.

Every rank repeats the small steps, such as a solver's coefficients or an acceptance, so ranks that
round differently would part ways. Whatever is not compared here may differ between nodes.
"""

import hashlib
import platform
import socket
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
import scipy
from numba.core.registry import cpu_target
from numpy.lib.introspect import opt_func_info
from threadpoolctl import threadpool_info

from lba_mpi.errors import InputError
from lba_mpi.parallel.simd.vectors import BITS
from lba_mpi.storage.ranks import Ranks

PACKAGE = Path(__file__).parent.parent
BYSTANDERS = ("analysis", "cli")
"""The layers that have no part in a chain."""
MOST_HOSTS_NAMED = 4


def check_alike(ranks: Ranks) -> None:
    """Collective. Raises InputError, which names each difference and the hosts that have it."""
    if ranks.size == 1:
        return
    own = traits()
    if all(ranks.allgather(own == ranks.bcast(own))):
        return
    everyone = ranks.allgather((socket.gethostname(), own))
    differences = []
    for name in dict.fromkeys(name for _, found in everyone for name in found):
        hosts: dict[str, list[str]] = {}
        for host, found in everyone:
            hosts.setdefault(found.get(name, "missing"), []).append(host)
        if len(hosts) > 1:
            sides = (f"{value} on {_some(names)}" for value, names in hosts.items())
            differences.append(f"{name} is {', but '.join(sides)}")
    raise InputError(
        "the ranks of one run must have the same CPU type and software, as far as these change "
        f"the rounding: {'; '.join(differences)}"
    )


@cache
def traits() -> dict[str, str]:
    """All that this process's bits depend on, besides the job."""
    features = set(cpu_target.target_context.codegen().magic_tuple()[2].split(","))
    loops = opt_func_info("^(exp|log|cos|arctan2|multiply)$", "float64").values()
    targets = {loop["current"] for function in loops for loop in function.values()}
    blas = {
        f"{library['internal_api']} {library.get('architecture', library['version'])}"
        for library in threadpool_info()
        if library["user_api"] == "blas"
    }
    layers = (init.parent for init in sorted(PACKAGE.glob("*/__init__.py")))
    return {
        "the processor": platform.machine(),
        "the vector width": f"{BITS} bits",
        "the fused multiply-add": "used" if {"+avx", "+fma"} <= features else "not used",
        "NumPy's choice of instructions": " + ".join(sorted(targets)),
        "the choice of BLAS kernels": " + ".join(sorted(blas)),
        "the C library": " ".join(platform.libc_ver()),
        "Python": ".".join(platform.python_version_tuple()[:2]),
        **{module.__name__: module.__version__ for module in (llvmlite, numba, np, scipy)},
        **{
            f"the source in lba_mpi/{layer.name}": _digest(layer)
            for layer in layers
            if layer.name not in BYSTANDERS
        },
    }


def _digest(layer: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(layer.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


def _some(hosts: list[str]) -> str:
    names = sorted(set(hosts))
    more = f" and {len(names) - MOST_HOSTS_NAMED} more" if len(names) > MOST_HOSTS_NAMED else ""
    return f"{', '.join(names[:MOST_HOSTS_NAMED])}{more} ({len(hosts)} rank(s))"
