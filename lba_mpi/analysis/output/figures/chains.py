"""Figures of the Markov chain: histories and autocorrelations."""

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes

from lba_mpi.analysis.output import labels
from lba_mpi.analysis.output.figures.layout import COLOURS, Plot, Style, drawn, panels
from lba_mpi.analysis.physics.observables import OBSERVABLES
from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.statistics.averages import Array
from lba_mpi.analysis.statistics.ensemble import Ensemble, Rows
from lba_mpi.analysis.statistics.estimates import gamma_method, with_error

LONGEST_CURVE = 600
CORNER: Style = {"ha": "right", "va": "top", "bbox": {"color": "white", "pad": 1}}
MONITORED = [name for name, observable in OBSERVABLES.items() if observable.monitored]


def histories(point: Point) -> Iterator[Plot]:
    ensemble = point.ensemble
    shown = {name: (OBSERVABLES[name].series, OBSERVABLES[name].of) for name in MONITORED}
    shown |= {name: (name, np.asarray) for name in ("log_weight", "delta_h")}
    shown = {name: how for name, how in shown.items() if ensemble.stored(how[0])}
    if not shown:
        return
    figure, axes = panels(len(shown), 1, height=1.6)
    for ax, (name, (series, of)) in zip(axes, shown.items(), strict=True):
        rows = {r: s._replace(values=of(s.values)) for r, s in ensemble.stored(series).items()}
        _draw_history(ax, ensemble, rows)
        ax.set_title(drawn(labels.observable(name)), loc="left")
    axes[-1].set_xlabel("update")
    caption = (
        "Histories, not reweighted; one colour for each replica. Grey updates are discarded. "
        "Long histories show the mean and the range of each stretch."
    )
    yield Plot("histories", caption, figure)


def _draw_history(ax: Axes, ensemble: Ensemble, rows: Rows) -> None:
    for colour, (updates, values) in zip(COLOURS, rows.values(), strict=False):
        starts = np.arange(0, len(values), -(-len(values) // LONGEST_CURVE) or 1)
        mean = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))
        if len(starts) < len(values):
            low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
            ax.fill_between(updates[starts], low, high, color=colour, alpha=0.25, linewidth=0)
        marker = "." if len(values) < 50 else ""
        ax.plot(updates[starts], mean, color=colour, linewidth=0.7, marker=marker)
    end = max(run.updates_done for run in ensemble.runs)
    ax.axvspan(0, min(ensemble.first_update, end), color="0.9", zorder=0)
    ax.set_xlim(0, end)


def charge_history(point: Point) -> Iterator[Plot]:
    ensemble = point.ensemble
    if not ensemble.charges or "charge" in point.not_finite:
        return
    figure, _ = panels(0, 1)
    history, histogram = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    _draw_history(history, ensemble, ensemble.stored("charge"))
    history.set(xlabel="update", ylabel="topological charge $Q$")
    history.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    charges = np.concatenate([series.values for series in ensemble.charges.values()])
    histogram.barh(*np.unique(charges, return_counts=True), color=COLOURS[0])
    histogram.set_xlabel("fields")
    caption = f"The topological charge. It changed {point.tunnellings} times after the grey part."
    yield Plot("charge", caption, figure)


def autocorrelations(point: Point) -> Iterator[Plot]:
    wanted = (*MONITORED, "charge", "charge_squared", "pion.3")
    results = {k: r for k in wanted if (r := point.estimates.get(k)) and r.tau_int}
    if not results:
        return
    figure, axes = panels(len(results), 2 if len(results) == 4 else 3, height=2.3)
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        chains = result.average.sampling.chains
        obs = gamma_method(result.average.binned, chains)
        assert obs is not None
        (rho,), (window,) = obs.e_rho.values(), obs.e_windowsize.values()
        step = min(chain.step for chain in chains.values())
        lags = np.arange(min(len(rho), 2 * window + 4))[:: 1 + window // LONGEST_CURVE]
        error = rho_errors(rho, lags, window, len(result.average.binned))
        if len(lags) < 40:
            ax.errorbar(step * lags, rho[lags], error, color=COLOURS[0], marker=".", ls="", lw=0.9)
        else:
            ax.plot(step * lags, rho[lags], color=COLOURS[0], linewidth=1)
            band = rho[lags] - error, rho[lags] + error
            ax.fill_between(step * lags, *band, color=COLOURS[0], alpha=0.25, linewidth=0)
        ax.axhline(0, color="0.6", linewidth=0.6)
        ax.axvline(step * window, color=COLOURS[1], linestyle="--", linewidth=0.8)
        tau = with_error(result.tau_int, 2 * result.error_precision * (result.tau_int or 0))
        ax.set(xlabel="lag (updates)", ylabel="ρ", title=drawn(labels.observable(name)))
        ax.locator_params("x", integer=True)
        ax.text(
            1, 0.97, drawn(labels.numbers(f"tau_int = {tau}")), transform=ax.transAxes, **CORNER
        )
    caption = (
        "Normalised autocorrelation functions ρ, with errors that are correlated between lags. "
        "The dashed line ends the summation window."
    )
    yield Plot("autocorrelations", caption, figure)


def rho_errors(rho: Array, lags: Iterable[int], window: int, count: int) -> Array:
    """δρ(t)² = Σ_k (ρ(k + t) + ρ(k − t) − 2 ρ(k) ρ(t))² / count, over k > 0.

    Bartlett's formula, as in Lüscher's hep-lat/0409106. Beyond the window, ρ counts as 0.
    """
    errors = []
    for t in lags:
        known = np.pad(rho[: window + 1], (0, 2 * t + window))
        k = np.arange(1, t + window + 1)
        terms = known[k + t] + known[abs(k - t)] - 2 * known[k] * known[t]
        errors.append(np.linalg.norm(terms) / np.sqrt(count))
    return np.array(errors)
