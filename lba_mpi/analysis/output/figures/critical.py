"""The extrapolation of the masses to κ_c, by each law."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from lba_mpi.analysis.output import labels
from lba_mpi.analysis.output.figures.layout import COLOURS, MARKERS, Plot, Style, drawn, panels
from lba_mpi.analysis.physics.critical import LAWS, Extrapolation
from lba_mpi.analysis.scan import (
    SMALLEST_MASS_TIMES_SIZE,
    Digest,
    against_kappa,
    mass_fits,
    theories,
)
from lba_mpi.analysis.statistics.averages import Array
from lba_mpi.analysis.statistics.estimates import with_error

MOST_THEORIES = len(COLOURS)
SYMBOLS = {"pion_mass": r"am_\pi", "pcac_mass": r"am_\mathrm{PCAC}"}


def critical_kappas(points: Sequence[Digest]) -> Iterator[Plot]:
    fitted = [
        (theory, group, fits) for theory, group in theories(points) if (fits := mass_fits(group))
    ]
    laws = [law for law in LAWS if any(fit.law == law for *_, fits in fitted for fit in fits)]
    if not laws:
        return
    figure, axes = panels(len(laws), 2, height=3.5)
    several = len({theory["ensemble"] for theory, *_ in fitted}) > 1
    for index, (theory, group, fits) in enumerate(fitted[:MOST_THEORIES]):
        name = [labels.settings(theory["physics"]), theory["ensemble"] if several else ""]
        for fit in fits:
            result = Markup("κ<sub>c</sub> = ") + with_error(fit.value, fit.error)
            label = drawn(Markup(", ").join(filter(None, [*name, result])), longest=80)
            ax = axes[laws.index(fit.law)]
            _draw(ax, fit, against_kappa(group, LAWS[fit.law].mass), index, label)
    for ax, law in zip(axes, laws, strict=True):
        mass, p, q, *_ = LAWS[law]
        ax.set_title(drawn(labels.looked_up(labels.LAWS, law)))
        ax.set_xlabel("κ" if q == 1 else "1/κ")
        ax.set_ylabel(f"${SYMBOLS[mass]}$" if p == 1 else f"$({SYMBOLS[mass]})^{{{Fraction(p)}}}$")
        lowest = np.nanmin([0, *(point.get(mass, "value") for point in points)])
        ax.set_ylim(1.3 * lowest, 1.15 * ax.get_ylim()[1])
        ax.legend(loc="upper right" if q == 1 else "upper left")
    caption = (
        "Masses, extrapolated to zero. Bands are one standard deviation of the fit; the "
        "difference between the laws shows the systematic error. Open symbols are not fitted: "
        f"the pion's mass times L is below {SMALLEST_MASS_TIMES_SIZE:g}, or the point lies "
        "beyond such a one or beyond the lightest, or is too heavy for the law."
    )
    if len(fitted) > MOST_THEORIES:
        caption += f" Another {len(fitted) - MOST_THEORIES} extrapolations are not drawn."
    yield Plot("kappa-c", caption, figure)


def _draw(ax: Axes, fit: Extrapolation, data: Array, index: int, label: str) -> None:
    (_, p, q, *_), (kappa, mass, error), colour = LAWS[fit.law], data, COLOURS[index]
    points = np.array([kappa**q, mass**p, p * mass ** (p - 1) * error])
    used = np.isin(kappa, fit.kappas)
    dots: Style = {"color": colour, "marker": MARKERS[index], "ms": 4.5, "ls": "", "lw": 1}
    ax.errorbar(*points[:, used], label=label, **dots)
    ax.errorbar(*points[:, ~used], markerfacecolor="white", **dots)
    beyond = fit.value + min(3 * fit.error, fit.value / 10)
    kappas = np.linspace(fit.kappas[0], max(beyond, fit.kappas[-1]), 100)
    height, width = fit.band(kappas)
    ax.plot(kappas**q, height, color=colour, linewidth=1)
    ax.fill_between(kappas**q, height - width, height + width, color=colour, alpha=0.25, lw=0)
    across = fit.error * fit.value ** (q - 1)
    ax.errorbar(fit.value**q, 0, xerr=across, color=colour, marker="*", ms=10, clip_on=False)
