"""Figures of the Markov chain: histories and autocorrelations."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from lba_mpi.analysis.ensemble import Ensemble, Rows
from lba_mpi.analysis.estimates import gamma_method, with_error
from lba_mpi.analysis.figures.layout import COLOURS, Plot, panels
from lba_mpi.analysis.observables import OBSERVABLES
from lba_mpi.analysis.point import Point

LONGEST_CURVE = 600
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
        ax.set_ylabel(name)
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
    history.set(xlabel="update", ylabel="charge $Q$")
    history.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    charges = np.concatenate([series.values for series in ensemble.charges.values()])
    histogram.barh(*np.unique(charges, return_counts=True), color=COLOURS[0])
    histogram.set_xlabel("fields")
    caption = f"The topological charge, which changed {point.tunnellings} times after the grey."
    yield Plot("charge", caption, figure)


def autocorrelations(point: Point) -> Iterator[Plot]:
    wanted = (*MONITORED, "charge", "charge_squared", "pion.3")
    results = {k: r for k in wanted if (r := point.estimates.get(k)) and r.tau_int}
    if not results:
        return
    figure, axes = panels(len(results), 3, height=2.1)
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        chains = result.average.sampling.chains
        obs = gamma_method(result.average.binned, chains)
        assert obs is not None
        (rho,), (window,) = obs.e_rho.values(), obs.e_windowsize.values()
        step = min(chain.step for chain in chains.values())
        lags = np.arange(min(len(rho), 2 * window + 4))[:: 1 + window // LONGEST_CURVE]
        ax.plot(step * lags, rho[lags], color=COLOURS[0], marker="." if len(lags) < 40 else "")
        ax.axhline(0, color="0.6", linewidth=0.6)
        ax.axvline(step * window, color=COLOURS[1], linestyle="--", linewidth=0.8)
        tau = with_error(result.tau_int, 2 * result.error_precision * (result.tau_int or 0))
        ax.set(xlabel="updates", ylabel=r"$\rho$", title=rf"{name}: $\tau_{{\rm int}}$ = {tau}")
    caption = "Normalised autocorrelation functions. The dashed line ends the summation window."
    yield Plot("autocorrelations", caption, figure)
