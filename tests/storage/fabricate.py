"""Runs and scans made of synthetic series, written by the real writer."""

from contextlib import suppress

import numpy as np

from lba_mpi.errors import SimulationError
from lba_mpi.storage import Series
from lba_mpi.storage.blocks import Block
from lba_mpi.storage.manifest import Manifest
from lba_mpi.storage.scans import run_folder, write_index
from lba_mpi.storage.writer import RunWriter


def fabricate_run(folder, job, series, replica=0, checkpoints=1, updates_done=None, failure=None):
    """`job` is a resolved job; a series is a `Series`, or an array with a row for every update."""
    series = {
        name: rows if isinstance(rows, Series) else Series(np.arange(len(rows)), np.asarray(rows))
        for name, rows in series.items()
    }
    if updates_done is None:
        updates_done = job["thermalization"] + job["updates"]
    state = {"links": Block.whole(np.full((4, 4, 2), np.exp(1j * replica)))}
    with suppress(SimulationError), RunWriter(folder) as writer:
        writer.begin(Manifest(job, replica), {})
        for stop in sorted({updates_done * (k + 1) // checkpoints for k in range(checkpoints)}):
            stretch = {}
            for name, (updates, values) in series.items():
                rows = slice(*np.searchsorted(updates, [writer.manifest.updates_done, stop]))
                if len(updates[rows]):
                    stretch[name] = Series(updates[rows], values[rows])
            writer.commit(stop, stretch, state, {})
        if failure:
            raise SimulationError(failure)
    return folder


def fabricate_scan(folder, job, points):
    """Write the index for the resolved `job`; return {(point name, replica): run folder}."""
    entries = [
        {
            "name": point.name,
            "values": point.values,
            "replicas": job["replicas"],
            "updates_wanted": point.job.thermalization + point.job.updates,
        }
        for point in points
    ]
    keys = list(dict.fromkeys(key for point in points for key in point.values))
    write_index(folder, {"job": job, "keys": keys, "points": entries})
    return {
        (point.name, replica): run_folder(folder, point.name, replica)
        for point in points
        for replica in range(job["replicas"])
    }
