"""Where a stored field comes from: its theory, its run and its weight. Not collective."""

import math
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from lba_mpi.errors import InputError
from lba_mpi.job.algorithms import CORRECTIONS
from lba_mpi.job.schema import dotted
from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.manifest import NEWEST, holds_run
from lba_mpi.storage.reader import StoredRun, read_run

QUARK_KEYS = ("kappa", "c_sw", "boundary", "flavours", "sf.theta", "sf.c_t_tilde")
GAUGE_KEYS = ("model", "lattice.L", "lattice.T", "beta", "sf.phi", "sf.phi_prime", "sf.c_t")
POLYNOMIAL_KEYS = (
    *("algorithm.correction", "algorithm.polynomial", "algorithm.n", "algorithm.epsilon"),
    *("algorithm.filter", "algorithm.coefficients", "algorithm.even_odd", "c_M"),
)


def settings_of(job: Mapping[str, Any] | None) -> dict[str, Any]:
    """By dotted key. Empty if no Markov chain made the field: then β, say, says nothing of it."""
    settings = dotted(job or {})
    if settings.get("algorithm.polynomial") == "chebyshev":  # as in fields from before that key
        del settings["algorithm.polynomial"]
    return {} if settings.get("algorithm.name") == "external" else settings


def is_reweighted(job: Mapping[str, Any] | None) -> bool:
    scheme = CORRECTIONS.get(settings_of(job).get("algorithm.correction", ""))
    return scheme is not None and not (scheme.decides or scheme.approximate)


def is_signed(job: Mapping[str, Any] | None) -> bool:
    settings = settings_of(job)
    return settings.get("algorithm.name") == "lba" and settings.get("flavours", 2) % 2 == 1


def distribution(job: Mapping[str, Any] | None) -> dict[str, Any]:
    """The settings that decide which fields this job's chain visits, and how often."""
    settings = settings_of(job)
    keys = [*GAUGE_KEYS]
    if settings.get("algorithm.name") != "quenched":
        keys += QUARK_KEYS
    if settings.get("flavours") == 2:  # as in fields from before that key
        del settings["flavours"]
    scheme = CORRECTIONS.get(settings.get("algorithm.correction", ""))
    if scheme and (scheme.approximate or not scheme.decides):
        keys += POLYNOMIAL_KEYS
    return {key: settings[key] for key in keys if key in settings}


def chain_of(job: Mapping[str, Any] | None, replica: int | None) -> str:
    """Tells the Markov chains of one ensemble apart."""
    settings = settings_of(job)
    keys = ("seed", "rng", "start", "thermalization", "algorithm.name", "algorithm.steps")
    return repr([replica or 0, *(settings.get(key) for key in (*keys, *POLYNOMIAL_KEYS))])


def run_of(field: StoredField) -> StoredRun | None:
    """The run that made the field, if that still lies in the run's folder."""
    folder = field.path if field.path.is_dir() else field.path.resolve().parent.parent
    if field.job is None or not holds_run(folder):
        return None
    newest = folder / NEWEST
    run = _run(folder, newest.stat().st_mtime_ns if newest.exists() else 0)
    ours, theirs = (
        (distribution(made.job), chain_of(made.job, made.replica))
        for made in (field, run)
        if made.job
    )
    return run if ours == theirs else None


def log_weight_of(field: StoredField) -> float | None:
    """ln of the field's weight in averages; None if it needs none.

    Checkpoints, and fields whose header lacks it, have it in their run's series `log_weight`.
    """
    if field.log_weight is not None:
        if not math.isfinite(field.log_weight):
            raise InputError(f"{field.path} has the log_weight {field.log_weight}")
        return field.log_weight
    if dotted(field.job or {}).get("algorithm.fields"):
        raise InputError(
            f"{field.path} was copied from other stored fields, without their weights; take those"
        )
    return _from_its_run(field, "log_weight") if is_reweighted(field.job) else None


def sign_of(field: StoredField) -> float | None:
    """The factor ±1 of the field's weight; None if it needs none. It is found as that weight is."""
    if field.sign not in (None, 1, -1):
        raise InputError(f"{field.path} has the sign {field.sign}, which is neither 1 nor -1")
    if field.sign is None and is_signed(field.job):
        return _from_its_run(field, "sign")
    return field.sign


def _from_its_run(field: StoredField, name: str) -> float:
    run = run_of(field)
    weight = _series(run, name).get((field.updates_done or 0) - 1) if run else None
    if weight is None:
        remedy = "its run has stored none for that update"
        if run is None:
            remedy = "take it from the `fields` folder of its run, which has the weights"
        raise InputError(f"{field.path} is of a reweighted run, but lacks its weight; {remedy}")
    return weight


@lru_cache(maxsize=256)
def _run(folder: Path, version: int) -> StoredRun:
    return read_run(folder)


def _series(run: StoredRun, name: str) -> dict[int, float]:
    return _read_series(run.folder, name, run.updates_done, repr(run.history[-1:]))


@lru_cache(maxsize=4)
def _read_series(folder: Path, name: str, *version: Any) -> dict[int, float]:
    series = read_run(folder).series.get(name)
    return dict(zip(series.updates.tolist(), series.values.tolist(), strict=True)) if series else {}
