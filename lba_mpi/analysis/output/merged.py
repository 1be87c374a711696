"""The merged HDF5 file: all series and results of a folder. Its layout is in docs/analysis.md."""

import json
import os
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

import h5py
import numpy as np

from lba_mpi.analysis.output.entry import Entry
from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.averages import Array, Chains
from lba_mpi.analysis.statistics.estimates import WINDOW_FACTOR, Obs, gamma_method
from lba_mpi.errors import InputError
from lba_mpi.storage.files import reading_hdf5

REDUCED, MERGED, KIND = "reduced", "results.h5", "results"


def write_point(file: h5py.File, number: int, point: Point, entry: Entry) -> None:
    group = file.create_group(f"runs/{number}")
    group["results"] = json.dumps(entry)
    ensemble = point.ensemble
    for name in sorted({name for run in ensemble.runs for name in run.series}):
        for replica, series in ensemble.stored(name).items():
            stored = group.create_group(f"replica-{replica}/{name}")
            stored["updates"], stored["values"] = series

    # One table for all observables on the same bins, since HDF5 objects are slow to make.
    tables = defaultdict(list)
    for name, result in point.estimates.items():
        if result.error is not None:
            chains = result.average.sampling.chains.items()
            tables[json.dumps({k: [r.start, r.stop, r.step] for k, r in chains})].append(name)
    for index, (bins, names) in enumerate(tables.items()):
        table = group.create_group(f"fluctuations/{index}")
        table["bins"], table["names"] = bins, np.array(names, "S")
        table["deltas"] = [point.estimates[name].average.binned for name in names]


def load_results(
    folder: str | os.PathLike[str], names: Collection[str] | None = None
) -> list[Entry]:
    """The results of the last reduction of `folder`, with observables as `pyerrors.Obs`.

    There is one dictionary for each entry of `runs` in the JSON output, with the same keys. The
    objects are reweighted, have their errors, and keep their correlations with each other. An
    observable without an error is left out, as is any that is not among `names`, if given.
    """
    paths = (Path(folder, REDUCED, MERGED), Path(folder, MERGED))
    path = next(filter(Path.exists, paths), None)
    if path is None:
        raise InputError(f"{folder} has not been reduced; run `lba reduce` on it first")
    wanted = [names] if isinstance(names, str) else names
    entries = []
    with reading_hdf5(path, KIND) as file:
        for number in range(len(file.get("runs", ()))):
            group = file[f"runs/{number}"]
            entry = json.loads(group["results"][()])
            found = dict(_observables(group, entry, wanted))
            entry["observables"] = {k: found[k] for k in entry["observables"] if k in found}
            entries.append(entry)
    return entries


def _observables(
    group: h5py.Group, entry: Entry, wanted: Collection[str] | None
) -> Iterator[tuple[str, Obs]]:
    for chains, found in fluctuation_tables(group, wanted):
        for name, deltas in found.items():
            yield name, gamma_method(deltas, chains, entry["observables"][name]["value"])
        # What the user derives from these then gets its error in the same way.
        Obs.S_dict.setdefault(next(iter(chains)).partition("|")[0], WINDOW_FACTOR)


def fluctuation_tables(
    group: h5py.Group, wanted: Collection[str] | None
) -> Iterator[tuple[Chains, dict[str, Array]]]:
    """Of one point: the bins, and δ in each by observable."""
    for table in group.get("fluctuations", {}).values():
        chains = {name: range(*bins) for name, bins in json.loads(table["bins"][()]).items()}
        rows, deltas = enumerate(table["names"].asstr()[()]), table["deltas"]
        yield chains, {name: deltas[row] for row, name in rows if wanted is None or name in wanted}


def fluctuations_of(path: Path, number: int, name: str) -> tuple[Chains, Array]:
    with reading_hdf5(path, KIND) as file:
        tables = fluctuation_tables(file[f"runs/{number}"], [name])
        return next((chains, found[name]) for chains, found in tables if found)
