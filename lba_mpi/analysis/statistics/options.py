"""The choices that a reduction leaves to its user."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from lba_mpi.analysis.physics.channels import CHANNELS
from lba_mpi.errors import InputError

MAX_UPDATES = 2**32


@dataclass(frozen=True)
class Options:
    discard: int = 0
    """Updates to drop from each replica, after the job's own thermalization."""
    bin_size: int | None = None
    """Updates per bin. None: bin only very long runs."""
    sector: int | None = None
    """Average only over fields with this |Q|."""
    fit_ranges: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    """The first and last Δt of a channel's fit, in place of the automatic choice."""
    theta: float | None = None
    """Weigh with e^iθQ."""

    def __post_init__(self) -> None:
        _check_count("the number of updates to discard", self.discard, 0)
        if self.bin_size is not None:
            _check_count("the bin size", self.bin_size, 1)
        if self.sector is not None:
            _check_count("the charge sector |Q|", self.sector, 0)
        if self.theta is not None and not (
            isinstance(self.theta, int | float) and math.isfinite(self.theta)
        ):
            raise InputError(f"theta must be a real number, in radians, not {self.theta!r}")
        for name, (first, last) in self.fit_ranges.items():
            if name not in (known := [*CHANNELS, "pcac"]):
                raise InputError(f"there is no channel {name!r}; choose from {', '.join(known)}")
            _check_count(f"the start of the fit range of {name}", first, 0)
            _check_count(f"the end of the fit range of {name}", last, first + 1)


def _check_count(what: str, value: int, least: int) -> None:
    if not isinstance(value, int) or not least <= value < MAX_UPDATES:
        raise InputError(f"{what} must be a whole number from {least} to 2^32 - 1, not {value!r}")
