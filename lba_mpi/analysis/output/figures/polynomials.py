"""Figures of the polynomial: its approximation error, and its rounding errors."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from lba_mpi.analysis.output.figures.layout import COLOURS, MARKERS, Plot, Style, panels
from lba_mpi.analysis.physics import rounding
from lba_mpi.analysis.physics.point import Point
from lba_mpi.numerics.powers import polynomial_for


def approximation_error(point: Point) -> Iterator[Plot]:
    algorithm = point.ensemble.job["algorithm"]
    if "epsilon" not in algorithm:
        return
    flavours = point.ensemble.settings.flavours
    polynomial = polynomial_for(algorithm["n"], algorithm["epsilon"], flavours)
    spectrum = point.ensemble.pooled("spectrum")
    ends = spectrum[(spectrum > 0) & np.isfinite(spectrum)]
    figure, (ax,) = panels(1, 1, height=3.0)
    s = np.geomspace(ends.min(initial=polynomial.epsilon / 5) / 1.5, ends.max(initial=1.01), 1500)
    floor = max(polynomial.delta / 100, 1e-17)
    rest = np.clip(np.nan_to_num(abs(polynomial.rest(s)), nan=np.inf), floor / 10, 100)
    ax.loglog(s, rest, color=COLOURS[0], linewidth=0.9)
    ax.axvline(polynomial.epsilon, color="0.4", linestyle="--", linewidth=0.8)
    ax.axhline(max(polynomial.delta, floor), color="0.4", linestyle=":", linewidth=0.8)
    power = "" if flavours == 2 else f"^{{{flavours / 2:g}}}"
    ax.set(xlabel="eigenvalue $s$", ylabel=f"$|1 - s{power} P(s)|$", ylim=(floor, 3))
    caption = (
        f"The polynomial's error for n = {polynomial.n}. The dashed line is ε = "
        f"{polynomial.epsilon:g}, the dotted one δ = {polynomial.delta:.3g}. "
    )
    if spectrum.size == 0:
        caption += "Measure the spectrum to see where the eigenvalues lie."
    else:
        counts, edges = ax.twinx(), np.geomspace(s[0], s[-1] * 1.001, 120)
        for values, end, colour in zip(spectrum.T, ("min", "max"), COLOURS[1:], strict=False):
            heights = np.histogram(values[np.isfinite(values)], edges)[0]
            style: Style = {"color": colour, "alpha": 0.45, "label": rf"$\lambda_{{\rm {end}}}$"}
            counts.stairs(heights / max(heights.max(), 1), edges, fill=True, **style)
        counts.set(ylim=(0, 2.5), yticks=[])
        counts.legend(loc="upper right", ncols=2)
        caption += "The histograms are the measured ends of the spectrum."
    yield Plot("polynomial", caption, figure)


def rounding_errors(point: Point) -> Iterator[Plot]:
    cases = sorted(rounding.cases(point.ensemble.job), key=lambda case: case.n)
    results = {
        case: [point.estimates.get(f"{kind}.{case.label}") for kind in rounding.KINDS]
        for case in cases
    }
    if not any(delta and delta.value > 0 for delta, _, _ in results.values()):
        return
    figure, axes = panels(2, 2, height=3.6)
    orderings = dict.fromkeys(case.ordering for case in cases)
    for column, (ax, title) in enumerate(zip(axes, ("", r"/ \|\Phi\|^2"), strict=True)):
        for ordering, colour, marker in zip(orderings, cycle(COLOURS), cycle(MARKERS)):
            own = [(case.n, found) for case, found in results.items() if case.ordering == ordering]
            rows = [(n, r.value, r.error or 0) for n, found in own if (r := found[column])]
            style: Style = {"color": colour, "markersize": 4, "linewidth": 0.8}
            ax.errorbar(*np.reshape(rows, (-1, 3)).T, marker=marker, label=ordering, **style)
            overflows = [n for n, (*_, share) in own if share and share.value]
            edge: Style = {
                "transform": ax.get_xaxis_transform(),
                "clip_on": False,
                "in_layout": False,
                "markersize": 8,
            }
            ax.plot(overflows, [1] * len(overflows), "x", **style | edge)
        ax.set(xlabel="$n$", ylabel=rf"$\Delta {title}$", yscale="log")
        ax.set_xticks(sorted({case.n for case in cases}))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    caption = (
        "The squared distance Δ of the factorised polynomial from Clenshaw's recursion in single "
        "precision, for each ordering of the roots. A cross on the upper edge marks an overflow."
    )
    yield Plot("root-orderings", caption, figure)
