"""The root orderings: their scalar measures, which need no run, and their rounding errors in 4D."""

import csv
import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from lba_mpi.analysis.output.figures.layout import COLOURS, Plot, panels
from lba_mpi.analysis.output.figures.roots import draw_roots
from lba_mpi.analysis.physics import rounding
from lba_mpi.numerics.orderings import Fluctuations, fluctuations, ordered_roots
from lba_mpi.numerics.polynomial import Polynomial
from tools.reproduce.comparisons import Comparison, Group
from tools.reproduce.curves import Curve, draw
from tools.reproduce.plan import ROOT
from tools.reproduce.results import Number, Results

# The thesis's bit reversal is our `bitreversal-inverse`.
ORDERINGS = ("naive", "pairing", "bitreversal-inverse", "montvay")
MEASURES = ("log10_R_max", "log10_M_max")

Rows = list[tuple[dict[str, str], Fluctuations]]


@cache
def _published(ordering: str) -> Rows:
    """The published points of one ordering, each with our values."""
    text = (ROOT / "tests/numerics/published_orderings.csv").read_text(encoding="utf-8")
    return [
        (row, _measures(_polynomial(row), ordering))
        for row in csv.DictReader(text.splitlines())
        if row["ordering"] == ordering
    ]


def _polynomial(row: dict[str, str]) -> Polynomial:
    return Polynomial(int(row["n"]), float(row["epsilon"]))


def _measures(polynomial: Polynomial, ordering: str) -> Fluctuations:
    return fluctuations(polynomial, ordered_roots(polynomial, ordering))


def _with_delta(n: int, delta: float) -> Polynomial:
    return Polynomial(n, math.tanh(math.log(2 / delta) / (2 * n + 2)) ** 2)


def groups() -> Iterator[Group]:
    for ordering in ORDERINGS:
        comparisons = [
            _comparison(row, measure, ours[index])
            for index, measure in enumerate(MEASURES)
            for row, ours in _published(ordering)
        ]
        yield Group(f"log₁₀ of R_max and M_max, {ordering}", comparisons)
    yield Group(
        "The naive M_max, with factors that are 1 at (1 + ε)/2",
        [
            _comparison(row, "log10_M_max", _centred_peak(_polynomial(row)))
            for row, _ in _published("naive")
        ],
    )


def _comparison(row: dict[str, str], measure: str, ours: float) -> Comparison:
    read_off_a_plot = f"{row[measure]}(1)"
    return Comparison(f"{measure[6:]} n={row['n']}", read_off_a_plot, Number(round(ours, 3), 0.0))


def _centred_peak(polynomial: Polynomial) -> float:
    """log₁₀ M_max of P(s) ≈ (1/s₀) ∏ (s − z_k) / (s₀ − z_k), with s₀ the middle of [ε, 1]."""
    s, middle = np.arange(1, 5001) / 5000, (1 + polynomial.epsilon) / 2
    roots = polynomial.roots[:, None]
    return np.log10(np.cumprod(abs((s - roots) / (middle - roots)), axis=0).max() / middle)


def plots(results: Results) -> Iterator[Plot]:
    figure, axes = panels(len(ORDERINGS), 2)
    for ax, ordering in zip(axes, ORDERINGS, strict=True):
        draw_roots(ax, Polynomial(16, 0.1), ordering)
    yield Plot("roots", "The roots, numbered in the order of their use.", figure)
    yield _fluctuations()

    figure, (left, right) = panels(2, 2, height=3.0)
    draw(left, {f"n = {n}": _against_lower_end(n) for n in (30, 86, 146)}, joined=True)
    left.set(xlabel=r"$s_{\rm min} / \epsilon$", ylabel=r"$\log_{10} R_{\rm max}$")
    draw(right, {ordering: _deltas(results, ordering) for ordering in ORDERINGS}, joined=True)
    right.set(xlabel="$n$", ylabel="Δ", yscale="log", ylim=(1e-8, 1e4))
    caption = (
        "Left: R_max of the bit reversal at δ = 0.001, against the lower end of the range of s. "
        "Right: the rounding error in clover QCD; the naive order leaves the frame."
    )
    yield Plot("rounding", caption, figure)


def _fluctuations() -> Plot:
    figure, axes = panels(4, 2, height=3.0)
    rough = {
        ordering: [(n, _measures(_with_delta(n, 0.1), ordering)) for n in degrees]
        for degrees in [(12, 16, 20, 30, 42, 56, 72, 90, 110, 132, 156, 210, 272)]
        for ordering in ("subpolynomial", "bitreversal-inverse")
    }
    for index, measure in enumerate(MEASURES):
        above, below = axes[index], axes[2 + index]
        curves = {name: [(n, Number(both[index])) for n, both in rough[name]] for name in rough}
        draw(above, curves, joined=True)
        for ordering, colour in zip(ORDERINGS, COLOURS, strict=False):
            rows = [(row["n"], row[measure], ours[index]) for row, ours in _published(ordering)]
            n, theirs, ours = np.array(rows, float).T
            below.plot(n, ours, c=colour, lw=0.9, label=ordering)
            below.plot(n, theirs, "o", c=colour, ms=4, fillstyle="none")
        below.legend(fontsize=8)
        for ax, delta in (above, 0.1), (below, 0.001):
            ax.set(xlabel="$n$", ylabel=rf"$\log_{{10}} {measure[6]}_{{\rm max}}$")
            ax.set_title(f"δ = {delta}")
    caption = "R_max and M_max against n. At δ = 0.001 the lines are ours, the circles published."
    return Plot("orderings", caption, figure)


def _against_lower_end(n: int) -> Curve:
    polynomial = _with_delta(n, 0.001)
    roots, curve = ordered_roots(polynomial, "bitreversal-inverse"), []
    for share in np.linspace(0, 1, 11):
        s = np.linspace(share * polynomial.epsilon, 1, 5000)
        partial_products = np.cumsum(np.log10(abs(s - roots[:, None])), axis=0)
        curve.append((share, Number(np.ptp(partial_products, axis=1).max())))
    return curve


def _deltas(results: Results, ordering: str) -> Curve:
    return [
        (case.n, point.numbers[name])
        for point in results.points("root-orderings")
        for case in rounding.cases(point.entry["job"])
        if case.ordering == ordering and (name := f"{rounding.DELTA}.{case.label}") in point.numbers
    ]
