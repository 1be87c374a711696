"""The replicas of one point, seen as one ensemble: which rows count, and with what weight."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lba_mpi.analysis.statistics.averages import Array, Average, Sampling, average, weights_from
from lba_mpi.analysis.statistics.options import Options
from lba_mpi.analysis.statistics.stored_fields import as_sampled, chain_name
from lba_mpi.errors import InputError
from lba_mpi.job import FilteredLba, make_job
from lba_mpi.storage import Series, StoredRun

MOST_BINS = 50_000
"""Longer runs are binned by a power of ten, which bounds time and memory and changes no value."""
LARGEST_KEPT_SERIES = 32 << 20
"""In bytes. A larger one is read again when it is needed again."""

Rows = dict[int, Series]
"""A series for each replica that has any rows of it."""


class Ensemble:
    def __init__(self, runs: Sequence[StoredRun], options: Options) -> None:
        first = runs[0]
        runs = as_sampled(runs)
        self.runs, self.options = runs, options
        self.job, self.settings = runs[0].job, make_job(runs[0].job)
        self.first_update = self.job["thermalization"] + options.discard
        lengths = [max(0, run.updates_done - self.first_update) for run in runs]
        self.updates = sum(lengths)
        self.bin_size = options.bin_size or _automatic_bin_size(lengths)
        # To pyerrors, equal names mean the same Markov chain, and so does the generator's key.
        self.name = chain_name(first) or f"{first.key or self.settings.key():016x}"
        self._kept: dict[str, Rows] = {}
        if options.sector is not None and not self.settings.has_charge:
            raise InputError(f"{runs[0].folder} did not measure the charge, so it has no sectors")
        if options.theta is not None and not self.settings.has_charge:
            raise InputError(f"{runs[0].folder} did not measure the charge, which theta needs")

    @property
    def flavours(self) -> int:
        """Of the sea, which stored fields may record."""
        sea = self.runs[0].ensemble["distribution"] if self.runs[0].ensemble else {}
        return int(sea.get("flavours", 2)) if "kappa" in sea else self.settings.flavours

    def stored(self, name: str) -> Rows:
        """A whole series, thermalization included."""
        if name in self._kept:
            return self._kept[name]
        rows = {run.replica: run.series[name] for run in self.runs if name in run.series}
        if sum(series.values.nbytes for series in rows.values()) <= LARGEST_KEPT_SERIES:
            self._kept[name] = rows
        return rows

    def rows(self, name: str) -> Rows:
        """A series without thermalization."""
        rows = {}
        for replica, (updates, values) in self.stored(name).items():
            first = np.searchsorted(updates, self.first_update)
            if first < len(updates):
                rows[replica] = Series(updates[first:], values[first:])
        return rows

    def pooled(self, name: str) -> Array:
        """The `rows` of all replicas in one array, which is empty without any."""
        parts = [series.values for series in self.rows(name).values()]
        return np.concatenate(parts) if parts else np.empty(0)

    def total(self, name: str) -> float:
        return float(sum(series.values.sum() for series in self.rows(name).values()))

    @cached_property
    def log_weights(self) -> Rows:
        rows = self.rows("log_weight")
        if len(rows) > 1 and isinstance(self.settings.algorithm, FilteredLba):
            # Each replica fits its own polynomial, whose weights have their own normalisation.
            for replica, (updates, logs) in rows.items():
                mean = np.logaddexp.reduce(logs) - np.log(len(logs))
                rows[replica] = Series(updates, logs - mean)
        return rows

    @cached_property
    def charges(self) -> Rows:
        """Each field's sector: in 4D, the whole number nearest to its charge."""
        return {
            replica: Series(updates, np.rint(values))
            for replica, (updates, values) in self.rows("charge").items()
        }

    @cached_property
    def tunnellings(self) -> Rows:
        """For each measured charge but the first, whether it has changed."""
        return {
            r: Series(u[1:], _changes(whole_if_near(charge)))
            for r, (u, charge) in self.rows("charge").items()
        }

    def expectation(
        self, name: str, of: Callable[[Array], Array] = np.asarray, *, physical: bool = True
    ) -> Average | None:
        """⟨of(series)⟩, or None without data.

        A `physical` average is reweighted and projected on the chosen charge sector. The others
        describe the algorithm, as the acceptance does.
        """
        rows = {r: Series(s.updates, of(s.values)) for r, s in self.rows(name).items()}
        return self.average(rows, physical=physical)

    @cached_property
    def phases(self) -> Rows | None:
        """The determinant's sign times e^iθQ, if either applies."""
        signs, theta = self.rows("sign"), self.options.theta
        if theta is None:
            return signs or None
        return {
            r: Series(u, np.exp(1j * theta * charge) * (_at(signs[r], u) if signs else 1))
            for r, (u, charge) in self.charges.items()
        }

    def imaginary_part(self, name: str, of: Callable[[Array], Array]) -> Average | None:
        """Im ⟨of(series)⟩, which θ gives to what is odd under parity."""
        phases = self.phases or {}
        rows = {
            r: Series(u, of(values) * _at(phases[r], u).imag)
            for r, (u, values) in _where_known(self.rows(name), phases).items()
        }
        numerator = self.average(rows, physical=True, phased=False)
        real = {r: Series(s.updates, _at(phases[r], s.updates).real) for r, s in rows.items()}
        denominator = self.average(real, physical=True, phased=False)
        return numerator / denominator if numerator and denominator else None

    def average(self, rows: Rows, *, physical: bool, phased: bool = True) -> Average | None:
        """With phases it is the real part; the mean phase itself is real, by parity."""
        factors = self._log_factors if physical else []
        phases = self.phases if physical and phased else None
        for factor in factors if phases is None else [*factors, phases]:
            rows = _where_known(rows, factor)
        if not rows:
            return None
        log_weights = np.zeros(sum(len(series.updates) for series in rows.values()))
        for factor in factors:
            log_weights += np.concatenate([_at(factor[r], s.updates) for r, s in rows.items()])
        if log_weights.max() == -np.inf:
            return None
        weights = weights_from(log_weights)
        if phases:
            weights *= np.concatenate([_at(phases[r], s.updates).real for r, s in rows.items()])
            weights /= weights.mean()
        interval = min(_interval(series.updates) for series in rows.values())
        chains, bin_starts, offset = {}, [], 0
        for replica, series in rows.items():
            chains[f"{self.name}|r{replica}"], starts = self._bins(series.updates, interval)
            bin_starts.append(offset + starts)
            offset += len(series.updates)
        sampling = Sampling(chains, offset, float(offset**2 / (weights @ weights)), interval)
        values = [series.values for series in rows.values()]
        return average(values, weights, np.concatenate(bin_starts), sampling)

    @cached_property
    def _log_factors(self) -> list[Rows]:
        """The terms of a field's log weight: det(1 − R), and the projector on the sector."""
        factors = [self.log_weights] if self.log_weights else []
        if (sector := self.options.sector) is not None:
            projector = {
                replica: Series(updates, np.where(abs(charge) == sector, 0.0, -np.inf))
                for replica, (updates, charge) in self.charges.items()
            }
            factors.append(projector)
        return factors

    def _bins(self, updates: NDArray[np.int64], interval: int) -> tuple[range, NDArray[np.intp]]:
        """The first update and the first row of each bin. The last bin may be short."""
        if self.bin_size <= interval:
            first, step, starts = int(updates[0]), interval, np.arange(len(updates))
        else:
            step = self.bin_size
            numbers, starts = np.unique((updates - self.first_update) // step, return_index=True)
            first = self.first_update + int(numbers[0]) * step
        return range(first, first + len(starts) * step, step), starts


def whole_if_near(charge: Array) -> Array:
    """In 2D the charge is whole, but for rounding."""
    return np.where(abs(charge - np.rint(charge)) < 1e-9, np.rint(charge), charge)


def _changes(charge: Array) -> Array:
    """A charge that is not whole must move most of a unit, or noise would pass for tunnelling."""
    if (charge == np.rint(charge)).all():
        return (np.diff(charge) != 0).astype(float)
    changed, level = np.zeros(len(charge) - 1), charge[0]
    for k, value in enumerate(charge[1:].tolist()):
        if abs(value - level) > 0.7:
            changed[k], level = 1, value
    return changed


def _automatic_bin_size(lengths: Sequence[int]) -> int:
    size = 1
    while sum(lengths) > MOST_BINS * size and max(lengths) >= 10_000 * size:
        size *= 10
    return size


def _interval(updates: NDArray[np.int64]) -> int:
    """A lone row has no interval, and must not set that of the other replicas."""
    return int(np.diff(updates).min()) if len(updates) > 1 else np.iinfo(np.int32).max


def _where_known(rows: Rows, other: Rows) -> Rows:
    """The rows at whose updates `other` was recorded too."""
    kept = {}
    for replica in sorted(rows.keys() & other.keys()):
        updates, values = rows[replica]
        known = np.isin(updates, other[replica].updates)
        if known.any():
            kept[replica] = rows[replica] if known.all() else Series(updates[known], values[known])
    return kept


def _at(series: Series, updates: NDArray[np.int64]) -> Array:
    return series.values[np.searchsorted(series.updates, updates)]
