"""The results with their fluctuations, for `pyerrors.input.json.load_json_dict`.

pyerrors' own writer holds a whole scan in memory, and records the user's and the host's names.
"""

import json
import zlib
from collections.abc import Iterator
from pathlib import Path

from lba_mpi.analysis.output.entry import headline
from lba_mpi.analysis.output.merged import KIND, fluctuation_tables
from lba_mpi.analysis.statistics.averages import Chains
from lba_mpi.analysis.statistics.estimates import WINDOW_FACTOR
from lba_mpi.storage.files import reading_hdf5

NAME = "pyerrors.json.gz"


def compressed(merged: Path, everything: bool) -> Iterator[bytes]:
    """Of all observables, or of those in the summaries."""
    gzip = zlib.compressobj(1, wbits=31)
    yield from (gzip.compress(piece.encode()) for piece in _text(merged, everything))
    yield gzip.flush()


def _text(merged: Path, everything: bool) -> Iterator[str]:
    yield '{"program": "lba_mpi", "version": "1.1", "obsdata": ['
    runs, count = [], 0
    with reading_hdf5(merged, KIND) as file:
        for number in range(len(file.get("runs", ()))):
            group, places = file[f"runs/{number}"], {}
            entry = json.loads(group["results"][()])
            wanted = entry["observables"] if everything else headline(entry)
            stride = 10 ** len(str(2 * (entry["job"]["thermalization"] + entry["job"]["updates"])))
            for chains, found in fluctuation_tables(group, wanted):
                template = _template(chains, stride)
                for name, deltas in found.items():
                    yield "," * bool(count) + template % (wanted[name]["value"], *deltas.tolist())
                    places[name], count = f"DICTOBS{count}", count + 1
            runs.append({key: entry[key] for key in ("name", "scanned")} | {"observables": places})
    hint = f"For the errors of lba reduce, call gamma_method(S={WINDOW_FACTOR:g})."
    yield f'],\n"description": {json.dumps({"description": hint, "OBSDICT": {"runs": runs}})}}}\n'


def _template(chains: Chains, stride: int) -> str:
    """The replicas become one chain, in which they lie too far apart to be correlated.

    pyerrors' reader would centre each on its own mean, and so hide a disagreement between them.
    """
    name = next(iter(chains)).partition("|")[0]
    starts = (stride * int(chain.partition("|r")[2]) for chain in chains)
    bins = (start + k for start, bins in zip(starts, chains.values(), strict=True) for k in bins)
    deltas = ",".join(f"[{k},%.12g]" for k in bins)
    data = f'[{{"id": "{name}", "replica": [{{"name": "{name}|r0", "deltas": [{deltas}]}}]}}]'
    return f'\n{{"type": "Obs", "layout": "1", "value": [%r], "data": {data}}}'
