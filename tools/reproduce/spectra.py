"""Meson masses against κ, and the ratio m_π/m_η against m_π."""

from collections.abc import Iterator

from lba_mpi.analysis.output.figures.layout import Plot, panels
from tools.reproduce.curves import against, draw
from tools.reproduce.results import Point, Results

CHANNELS = {"pion": "π", "pion_g1": "π, γ¹", "eta": "η", "eta_g1": "η, γ¹", "a0": "a₀"}
RATIOS = {"pion_eta_ratio_g1": "γ¹", "pion_eta_ratio": "γ⁵"}


def plots(results: Results) -> Iterator[Plot]:
    ensembles = {
        "quenched 16×32, β = 6": results.points("spectrum-quenched"),
        "16×32, β = 10": results.points("spectrum-16x32"),
        "8×20, β = 3": results.points("spectrum-8x20"),
        **{f"16×40, β = {b}": results.points("spectrum-16x40", beta=b) for b in (4, 5, 6)},
    }
    figure, axes = panels(len(ensembles), 3, height=2.8)
    for ax, (title, points) in zip(axes, ensembles.items(), strict=True):
        draw(ax, {label: against(points, "kappa", f"{k}_mass") for k, label in CHANNELS.items()})
        ax.set(xlabel="κ", ylabel="mass", title=title, ylim=(0, 1.8))
    yield Plot("spectra", "Meson masses, wherever the fit found a plateau.", figure)

    figure, axes = panels(2, 2, height=3.0)
    for ax, title in zip(axes, ("8×20, β = 3", "16×40, β = 5"), strict=True):
        points = [_with_pion_mass(p) for p in ensembles[title] if "pion_mass" in p.numbers]
        draw(ax, {label: against(points, "pion_mass", k) for k, label in RATIOS.items()})
        ax.set(xlabel=r"$m_\pi$", ylabel=r"$m_\pi / m_\eta$", title=title, ylim=(0.4, 1.3))
    yield Plot("mass-ratios", "The ratio of the pion's mass to the η's, by both operators.", figure)


def _with_pion_mass(point: Point) -> Point:
    return Point({"pion_mass": point.numbers["pion_mass"].value}, point.numbers)
