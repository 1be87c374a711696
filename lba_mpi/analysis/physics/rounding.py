"""Rounding errors of the factorised polynomial, from the measurement `root-orderings`.

The series holds [polynomial, ordering, (Δ, Δ relative to the norm, overflowed)]. An overflow is a
result: `overflow.*` is the share of fields with one, and Δ is averaged over the other fields.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from lba_mpi.analysis.statistics.averages import Average
from lba_mpi.analysis.statistics.ensemble import Ensemble

SERIES = "root_orderings"
KINDS = DELTA, RELATIVE, OVERFLOW = "delta", "relative_delta", "overflow"


class Case(NamedTuple):
    label: str
    """Such as `montvay.n64`; with `.e0.003` added if n alone does not tell the polynomial."""
    ordering: str
    n: int
    epsilon: float
    place: tuple[int, int]


def cases(job: Mapping[str, Any]) -> Iterator[Case]:
    options = job["measure"].get("root-orderings", {})
    polynomials = [(p["n"], p["epsilon"]) for p in options.get("polynomials", ())]
    degrees = [n for n, _ in polynomials]
    for j, ordering in enumerate(options.get("orderings", ())):
        for i, (n, epsilon) in enumerate(polynomials):
            label = f"{ordering}.n{n}" + (f".e{epsilon}" if degrees.count(n) > 1 else "")
            yield Case(label, ordering, n, epsilon, (i, j))


def rounding_errors(ensemble: Ensemble) -> Iterator[tuple[str, Average]]:
    table = ensemble.expectation(SERIES, physical=False)
    if table is None:
        return
    for case in cases(ensemble.job):
        means = table[case.place]
        share = 1 - means.value[2]
        if share > 0:
            for column, kind in enumerate((DELTA, RELATIVE)):
                delta = means.value[column] / share
                gradient = [(column == 0) / share, (column == 1) / share, delta / share]
                yield f"{kind}.{case.label}", means.derive(delta, gradient)
        yield f"{OVERFLOW}.{case.label}", means[2]
