"""What each name under `measure` computes. `MEASUREMENTS` in `job/measurements.py` names them.

A measurement is a function of the model, its options and its random streams. It is collective, and
returns its series by name, the same on all ranks.
"""

from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lba_mpi.job.measurements import MEASUREMENTS
from lba_mpi.model import Complex, Streams

Series = dict[str, ArrayLike]
Measure = Callable[[Any, Any, Streams], Series]


@cache
def built_in(name: str) -> Measure:
    function: Measure = resolve_name(f"{__name__}.{MEASUREMENTS[name].code}")
    return function


def purpose_of(name: str) -> str:
    """That of its random numbers. Measurements that have the same one share their sources."""
    return MEASUREMENTS[name].shares or name


def real_and_imaginary(values: Complex) -> NDArray[np.float64]:
    return np.stack([values.real, values.imag], axis=-1)
