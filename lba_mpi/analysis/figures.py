"""The figures of one point. Each comes with a file name and a caption."""

from collections.abc import Iterator
from itertools import cycle, groupby
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lba_mpi.analysis.averages import Array
from lba_mpi.analysis.diagnostics import measured_spectrum
from lba_mpi.analysis.ensemble import Ensemble, Rows
from lba_mpi.analysis.estimates import gamma_method, with_error
from lba_mpi.analysis.observables import OBSERVABLES
from lba_mpi.analysis.point import Point
from lba_mpi.numerics.polynomial import Polynomial

# Okabe and Ito's palette, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^v<>"
LONGEST_CURVE = 600
MONITORED = [name for name, observable in OBSERVABLES.items() if observable.monitored]


class Plot(NamedTuple):
    name: str
    caption: str
    figure: Figure


def panels(count: int, columns: int, height: float = 2.6) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(9, height * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def point_plots(point: Point) -> Iterator[Plot]:
    for plots in (_histories, _charge, _autocorrelations, _mesons, _polynomial):
        yield from plots(point)


def _histories(point: Point) -> Iterator[Plot]:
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


def _charge(point: Point) -> Iterator[Plot]:
    ensemble = point.ensemble
    if not ensemble.charges or "charge" in point.not_finite:
        return
    figure, _ = panels(1, 1)
    figure.clear()
    history, histogram = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    _draw_history(history, ensemble, ensemble.stored("charge"))
    history.set(xlabel="update", ylabel="charge $Q$")
    history.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    charges = np.concatenate([series.values for series in ensemble.charges.values()])
    histogram.barh(*np.unique(charges, return_counts=True), color=COLOURS[0])
    histogram.set_xlabel("fields")
    caption = f"The topological charge, which changed {point.tunnellings} times after the grey."
    yield Plot("charge", caption, figure)


def _autocorrelations(point: Point) -> Iterator[Plot]:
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


def _mesons(point: Point) -> Iterator[Plot]:
    names = list(point.mesons)
    if "pion_g5" in names and not point.ensemble.job["measure"].get("pion"):
        names.remove("pion_g5")  # then `pion` is the same data
    for family, operators in groupby(names, lambda name: name.partition("_")[0]):
        figure, (left, right) = panels(2, 2, height=3.0)
        for k, (name, colour, marker) in enumerate(zip(operators, COLOURS, cycle(MARKERS))):
            _draw_meson(point, name, left, right, 0.12 * k, {"color": colour, "marker": marker})
        left.set(xlabel=r"$\Delta t$", ylabel=r"$|C(\Delta t)|$")
        if any(point.mesons[name].correlator.value.any() for name in names if family in name):
            left.set_yscale("log")
        right.set(xlabel=r"$\Delta t$", ylabel="effective mass", xlim=left.get_xlim())
        _frame_plateau(right, point, [name for name in names if name.startswith(family)])
        right.legend(*left.get_legend_handles_labels())
        caption = (
            f"The {family} channel: correlators less any fitted constant (open symbols are "
            "negative), and effective masses. Lines and bands are the fits over their ranges."
        )
        yield Plot(family, caption, figure)


def _series(point: Point, name: str) -> Array:
    """Rows t, value, error of the observables `name.t`."""
    found = [
        (int(key.partition(".")[2]), result.value, result.error or 0.0)
        for key, result in point.estimates.items()
        if key.startswith(f"{name}.")
    ]
    return np.array(found).reshape(-1, 3).T


def _draw_meson(
    point: Point, name: str, left: Axes, right: Axes, shift: float, style: dict[str, Any]
) -> None:
    verdict, mass = point.mesons[name].verdict, point.estimates.get(f"{name}_mass")
    level = verdict.fit.constant if verdict.fit else 0.0
    label = f"{name}: {with_error(mass.value, mass.error) if mass else verdict.status}"
    dots = style | {"linestyle": "", "markersize": 3.5, "elinewidth": 0.8}
    t, value, error = _series(point, name)
    for part, extra in ((value > level, {"label": label}), (value < level, {"mfc": "white"})):
        left.errorbar(t[part] + shift, abs(value - level)[part], error[part], **dots, **extra)
    t, value, error = _series(point, f"{name}_effective_mass")
    right.errorbar(t + shift + (1 if verdict.constant else 0.5), value, error, **dots)
    if (fit := verdict.fit) and mass:
        t, colour = np.linspace(fit.first, fit.last, 50), style["color"]
        left.plot(t + shift, fit.curve(t) - level, color=colour, linewidth=0.9)
        low, high = mass.value + np.array([-1, 1]) * (mass.error or 0)
        right.fill_between(t[[0, -1]], low, high, color=colour, alpha=0.25, linewidth=0)
        right.plot(t[[0, -1]], [mass.value] * 2, color=colour, linewidth=0.9)


def _frame_plateau(ax: Axes, point: Point, names: list[str]) -> None:
    """Zoom in on the fitted masses, which the first and the noisiest points would dwarf."""
    masses = [mass for name in names if (mass := point.estimates.get(f"{name}_mass"))]
    reach = [
        mass.value + sign * max(6 * (mass.error or 0), 0.1 * mass.value)
        for mass in masses
        for sign in (-1, 2)
    ]
    low, high = (min(reach), max(reach)) if reach else ax.get_ylim()
    ax.set_ylim(max(low, 0), min(high, 10) if low < 10 else high)


def _polynomial(point: Point) -> Iterator[Plot]:
    algorithm = point.ensemble.job["algorithm"]
    if "epsilon" not in algorithm:
        return
    polynomial = Polynomial(algorithm["n"], algorithm["epsilon"])
    spectrum = measured_spectrum(point)
    ends = np.array([]) if spectrum is None else spectrum[(spectrum > 0) & np.isfinite(spectrum)]
    figure, (ax,) = panels(1, 1, height=3.0)
    s = np.geomspace(ends.min(initial=polynomial.epsilon / 5) / 1.5, ends.max(initial=1.01), 1500)
    floor = max(polynomial.delta / 100, 1e-17)
    rest = np.clip(np.nan_to_num(abs(polynomial.rest(s)), nan=np.inf), floor / 10, 100)
    ax.loglog(s, rest, color=COLOURS[0], linewidth=0.9)
    ax.axvline(polynomial.epsilon, color="0.4", linestyle="--", linewidth=0.8)
    ax.axhline(max(polynomial.delta, floor), color="0.4", linestyle=":", linewidth=0.8)
    ax.set(xlabel="eigenvalue $s$", ylabel=r"$|1 - s P(s)|$", ylim=(floor, 3))
    caption = (
        f"The polynomial's error for n = {polynomial.n}. The dashed line is ε = "
        f"{polynomial.epsilon:g}, the dotted one δ = {polynomial.delta:.3g}. "
    )
    if spectrum is None:
        caption += "Measure `spectrum` to see where the eigenvalues lie."
    else:
        counts, edges = ax.twinx(), np.geomspace(s[0], s[-1] * 1.001, 120)
        for values, end, colour in zip(spectrum.T, ("min", "max"), COLOURS[1:], strict=False):
            heights = np.histogram(values[np.isfinite(values)], edges)[0]
            style = {"color": colour, "alpha": 0.45, "label": rf"$\lambda_{{\rm {end}}}$"}
            counts.stairs(heights / max(heights.max(), 1), edges, fill=True, **style)
        counts.set(ylim=(0, 2.5), yticks=[])
        counts.legend(loc="upper right", ncols=2)
        caption += "The histograms are the measured ends of the spectrum."
    yield Plot("polynomial", caption, figure)
