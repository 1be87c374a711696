"""The records of the updates since the last checkpoint, packed as they will be stored."""

import math
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from lba_mpi.errors import SimulationError
from lba_mpi.storage import Series


class Records:
    def __init__(self) -> None:
        self._columns: dict[str, tuple[array[int], array[float], tuple[int, ...]]] = {}

    def add(self, number: int, record: Mapping[str, Any]) -> None:
        """Append real numbers or arrays by name. This runs at every update: it must be quick."""
        for name, value in record.items():
            if name not in self._columns:
                self._columns[name] = array("q"), array("d"), np.shape(value)
            updates, values, shape = self._columns[name]
            total = value.sum() if shape else value
            if not math.isfinite(total):
                raise SimulationError(f"`{name}` is not finite in update {number}: {total}")
            updates.append(number)
            if shape:
                values.frombytes(value.astype(float, copy=False).tobytes())
            else:
                values.append(value)

    @property
    def nbytes(self) -> int:
        return sum(
            8 * (len(updates) + len(values)) for updates, values, _ in self._columns.values()
        )

    def series(self) -> dict[str, Series]:
        return {
            name: Series(np.array(updates), np.array(values).reshape(len(updates), *shape))
            for name, (updates, values, shape) in self._columns.items()
        }
