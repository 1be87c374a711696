"""The models, each of which says what it offers in the `declaration.py` of its own folder.

A declaration needs neither numba nor MPI. It is found by the model's name, so nothing here knows a
model.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from lba_mpi.job.algorithms import Hmc
    from lba_mpi.job.lattice import Lattice
    from lba_mpi.job.schema import Job
    from lba_mpi.job.section import Refusal

MODELS = ("schwinger", "qcd")
"""The first is the default."""


class Declaration(NamedTuple):
    lattice: "type[Lattice]"
    hmc: "type[Hmc]"  # the section, whose defaults may differ
    spinor: tuple[int, ...]  # the components at one site: spin, and colour if there is any
    offers: frozenset[str]  # beyond what every model has; see `consistency.needs`
    instead: Mapping[str, str]  # for what it does not offer: what would work
    measure: tuple[str, ...]  # by default
    rules: "Callable[[Job], Iterator[Refusal]]"
    memory: "Callable[[Job, int], int]"  # bytes for each of so many ranks
    critical_kappa: Callable[[float], float]  # roughly, at this β
    freezing_beta: float  # from which local updates may hardly change the charge
    expected: Callable[[Mapping[str, Any]], dict[str, float]]  # closed forms, for a resolved job
    fields_per_vector: Callable[["Job", int], int] = lambda job, lanes: 1
    """How many boson fields cost as much as one of them, with vectors of so many lanes."""


@cache
def _declaration(name: str) -> Declaration:
    declared: Declaration = import_module(f"lba_mpi.{name}.declaration").DECLARATION
    return declared


def declaration(model: Any) -> Declaration:
    """Of the model of this name as typed; of the default one if there is none such."""
    name = str(model).strip().lower()
    return _declaration(name if name in MODELS else MODELS[0])
