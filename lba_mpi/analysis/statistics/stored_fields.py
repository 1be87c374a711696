"""Runs that measured on stored fields, which bring their own weights, order and theory."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lba_mpi.job.schema import digest, dotted
from lba_mpi.storage import Series, StoredRun
from lba_mpi.storage.fields.origin import QUARK_KEYS


def is_on_files(job: Mapping[str, Any]) -> bool:
    return bool(job["algorithm"].get("fields"))


def as_sampled(runs: Sequence[StoredRun]) -> Sequence[StoredRun]:
    """The runs with each field once, in the order of the chains that made them.

    Further replicas have only measured the same fields again, and are left out.
    """
    run = runs[0]
    if not is_on_files(run.job):
        return runs
    if run.ensemble is None:
        return [run]
    series = _InChainOrder(run)
    repeated = run.updates_done - len(series.order)
    job = run.job | {"updates": run.job["updates"] - repeated}
    return [replace(run, job=job, series=series, updates_done=len(series.order))]


def chain_name(run: StoredRun) -> str | None:
    """Equal for runs on the same fields, whose results are correlated whatever their quarks."""
    if run.ensemble is None:
        return None
    fields = run.ensemble["fields"]
    return digest([fields[update]["identity"] for update in _order(run)])[:16]


def first_field(run: StoredRun) -> str | None:
    """Unlike `chain_name`, it is the same for a run that has not yet measured all its fields."""
    fields = run.ensemble["fields"] if run.ensemble else []
    return next((fields[update]["identity"] for update in _order(run)), None)


def inherited_approximation(run: StoredRun) -> str | None:
    if not is_on_files(run.job):
        return None
    if run.ensemble is None:
        return "the stored fields may have weights; running the job again looks them up"
    return run.ensemble["approximate"]


def describe_fields(run: StoredRun) -> dict[str, Any] | None:
    """`sea` is what the fields record of their theory; `valence` is where our quarks differ."""
    if run.ensemble is None:
        return None
    sea, own = run.ensemble["distribution"], dotted(run.job)
    keys = [key for key in QUARK_KEYS if key in own and key != "flavours"]
    valence = {key: own[key] for key in keys if sea.get(key, own[key]) != own[key]}
    return {"sea": sea, "quenched": "kappa" not in sea if sea else None, "valence": valence}


def field_warnings(run: StoredRun) -> Iterator[str]:
    facts = describe_fields(run)
    if facts and facts["valence"]:
        pairs = (
            f"{k} = {v} on fields made with {facts['sea'][k]}" for k, v in facts["valence"].items()
        )
        yield f"valence quarks: {', '.join(pairs)}; the results are partially quenched"
    is_odd = run.job.get("flavours", 2) % 2 and run.job["kappa"] > 0.25
    if facts and is_odd and not facts["sea"] and "sign" not in run.series:
        yield (
            "signs unknown: for odd flavours above kappa = 1/4 the determinant's sign is a weight, "
            "and these fields record none; an .npz file can give it as `sign`"
        )
    if facts and (facts["valence"] or facts["quenched"]) and "mesons" in run.job["measure"]:
        yield "quenched singlets: without such sea quarks, eta and f0 are not states"


def _order(run: StoredRun) -> list[int]:
    """The updates that count, by the places of their fields."""
    fields = run.ensemble["fields"][: run.updates_done] if run.ensemble else []
    places = {k: place for k, field in enumerate(fields) if (place := field["place"]) is not None}
    return sorted(places, key=places.__getitem__)


class _InChainOrder(Mapping[str, Series]):
    def __init__(self, run: StoredRun) -> None:
        self.order, self._series = _order(run), run.series
        self._places = np.full(run.updates_done, -1)
        self._places[self.order] = np.arange(len(self.order))
        fields = run.ensemble["fields"] if run.ensemble else []
        listed = {
            name: [fields[k].get(name) for k in self.order] for name in ("log_weight", "sign")
        }
        self._weights = {name: x for name, x in listed.items() if x and None not in x}
        self._names = sorted({*run.series, *self._weights})

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Series:
        if name in self._weights:
            return Series(np.arange(len(self.order)), np.array(self._weights[name], float))
        updates, values = self._series[name]
        places = self._places[updates]
        rows = np.argsort(places)[np.count_nonzero(places < 0) :]
        return Series(places[rows], values[rows])
