"""Reasons not to trust what the Wilson flow gave."""

import math
from collections.abc import Iterator

import numpy as np

from lba_mpi.analysis.physics.flow import REFERENCE
from lba_mpi.analysis.physics.point import Point

LARGEST_BLUR = 0.22
"""The charge's root-mean-square distance from whole numbers. Evenly spread, it would be 0.29."""


def doubtful_flow(point: Point) -> Iterator[str]:
    ensemble, job = point.ensemble, point.ensemble.settings
    if "flow_energy.0" not in point.estimates:
        return
    time, shortest = ensemble.job["measure"]["flow"]["time"], min(job.lattice.extents)
    if (t0 := point.estimates.get("t0")) is None:
        is_full = math.sqrt(8 * time) >= shortest / 2
        cure = "this lattice is too small for it" if is_full else "raise measure.flow.time"
        yield f"no t0: t^2 E stays below {REFERENCE} up to t = {time:g}; {cure}"
    elif (radius := math.sqrt(8 * t0.value)) > shortest / 2:
        yield (
            f"small box: at t0 the flow smooths over {radius:.1f} sites, more than half of the "
            "lattice, so t0 is not that of a large volume"
        )
    charges = ensemble.pooled("charge")
    if charges.size and (blur := np.mean((charges - np.rint(charges)) ** 2) ** 0.5) > LARGEST_BLUR:
        yield (
            f"rough charge: at t = {time:g} it lies {blur:.2f} from whole numbers, so sectors "
            "cannot be told apart, and a frozen charge would pass unseen; raise measure.flow.time"
        )
