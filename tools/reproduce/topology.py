"""Tunnelling against β, and the pion's effective mass in single charge sectors."""

from collections.abc import Iterator, Mapping
from functools import partial

from lba_mpi.analysis.output.figures.layout import Plot, panels
from tools.reproduce.curves import Curve, against, draw
from tools.reproduce.results import Point, Results

Panel = Mapping[str, list[Point]]


def plots(results: Results) -> Iterator[Plot]:
    yield _tunnelling(results)

    quenched, dynamical, external = (
        partial(results.points, job)
        for job in ("sectors-quenched", "sectors-dynamical", "external")
    )
    sectors = {
        "quenched": {f"Q = {q}": quenched(charge=q) for q in (0, 1, 4)}
        | {"all sectors": results.points("projection-quenched")},
        "dynamical": {f"Q = {q}, LBA": dynamical(charge=q, name="lba") for q in (0, 1, 4)}
        | {"Q = 4, HMC": dynamical(charge=4, name="hmc")},
    }
    caption = "The pion at 16×40, β = 12, κ = 0.24, in runs that never leave their sector."
    yield _effective_masses("sectors", caption, sectors)

    projections = {
        title: {f"|Q| = {q}": results.points(job, sector=q) for q in (0, 4)}
        for title, job in (
            ("dynamical, β = 1, κ = 0.22", "projection-dynamical"),
            ("quenched, β = 12, κ = 0.24", "projection-quenched"),
        )
    }
    caption = "The pion at 16×40 on the fields of one charge, picked from runs that tunnel freely."
    yield _effective_masses("projections", caption, projections)

    fields = {
        title: {f"Q = {q}": external(charge=q, updates=count) for q in (0, 4)}
        for title, count in (("one field", 1), ("ten fields", 10))
    }
    caption = "The pion at 16×40, κ = 0.24, on homogeneous fields with random Polyakov loops."
    yield _effective_masses("external", caption, fields)


def _tunnelling(results: Results) -> Plot:
    figure, (ax,) = panels(1, 1, height=3.0)
    curves = {}
    for update in "local", "global":
        points = results.points("tunnelling", update=update)
        curve = against(points, "beta", "tunnelling_probability")
        curves[update] = [(beta, share) for beta, share in curve if share.value > 0]
    draw(ax, curves, joined=True)
    ax.set(xlabel="β", ylabel="tunnelling probability", yscale="log")
    caption = "The share of quenched updates at 16×16 that change Q, where any did."
    return Plot("tunnelling", caption, figure)


def _effective_masses(name: str, caption: str, cases: Mapping[str, Panel]) -> Plot:
    figure, axes = panels(len(cases), 2, height=3.0)
    for ax, (title, panel) in zip(axes, cases.items(), strict=True):
        draw(ax, {label: _curve(points) for label, points in panel.items()}, joined=True)
        ax.set(xlabel=r"$\Delta t$", ylabel="effective mass", title=title, xlim=(0, 20))
    return Plot(name, caption, figure)


def _curve(points: list[Point]) -> Curve:
    """From Δt = 1 on; the contact term would dwarf the rest."""
    return [
        (t + 0.5, point.numbers[name])
        for point in points
        for t in range(1, point.parameters["T"] // 2)
        if (name := f"pion_effective_mass.{t}") in point.numbers
    ]
