"""The Schrödinger functional's correlators f_P and f_A, for t = 1 … T − 1, and their quark mass.

    m(t) = (f_A(t + 1) − f_A(t − 1)) / (4 f_P(t))

As is usual there, the PCAC mass is m(T/2), without a fit.
"""

from collections.abc import Iterator

from lba_mpi.analysis.statistics.averages import Average
from lba_mpi.analysis.statistics.ensemble import Ensemble


def boundary_averages(ensemble: Ensemble) -> Iterator[tuple[str, Average]]:
    f_a, beside, T = *map(ensemble.expectation, ("f_A", "pcac.f_P")), ensemble.settings.lattice.T
    if f_a and beside:
        masses = {t: 0.25 * (f_a[t + 1] + -1 * f_a[t - 1]) / beside[t] for t in range(2, T - 1)}
        yield "pcac_mass", masses[T // 2]
        yield from ((f"pcac_effective_mass.{t}", mass) for t, mass in masses.items())
    for name, correlator in ("f_P", ensemble.expectation("f_P") or beside), ("f_A", f_a):
        if correlator:
            yield from ((f"{name}.{t}", correlator[t]) for t in range(1, T))
