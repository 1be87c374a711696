"""The `algorithm` section of a job: one class per `name`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from lba_mpi.job.section import Refusal, Section, unknown
from lba_mpi.job.values import AnyCase, Count, Even, Integer, PositiveCount, Real, Switch, Tolerance

CorrectionName = Literal[
    "accept1",
    "accept1-adapted",
    "accept2",
    "accept-exact",
    "accept-low-modes",
    "reweight",
    "reweight-exact",
    "none",
]
OrderingName = Literal[
    "naive", "zurich", "pairing", "subpolynomial", "bitreversal", "bitreversal-inverse", "montvay"
]


class Lba(Section):
    """The local bosonic algorithm: n boson fields for a polynomial that is good on [ε, 1]."""

    name: Annotated[Literal["lba"], AnyCase]
    n: Annotated[Integer, Field(ge=0, le=1000), Even]
    epsilon: Annotated[Real, Field(gt=0, lt=1)]
    reflections: Annotated[Integer, Field(ge=0, le=1000)] = 1
    correction: Annotated[CorrectionName, AnyCase] = "accept1"
    ordering: Annotated[OrderingName, AnyCase] = "bitreversal"
    tolerance: Tolerance = 1e-6
    max_iterations: PositiveCount = 10000
    noise_vectors: Annotated[Integer, Field(ge=1, le=1000)] = 4

    @property
    def dense(self) -> bool:
        """Whether the correction takes the determinant of the whole matrix."""
        return self.correction.endswith("-exact")


class Hmc(Section):
    """Hybrid Monte Carlo with leapfrog trajectories."""

    name: Annotated[Literal["hmc"], AnyCase]
    steps: Annotated[Integer, Field(ge=1, le=100_000)]
    length: Annotated[Real, Field(gt=0)] = 1.0
    extrapolate: Switch = False
    tolerance: Tolerance = 1e-8
    max_iterations: PositiveCount = 10000
    check_reversibility: Count = 0


class Quenched(Section):
    """The pure gauge theory."""

    name: Annotated[Literal["quenched"], AnyCase]
    update: Annotated[Literal["local", "global"], AnyCase] = "local"
    reflections: Annotated[Integer, Field(ge=0, le=1000)] = 3


class External(Section):
    """No Markov chain: every update lays down the `start` field anew."""

    name: Annotated[Literal["external"], AnyCase]


ALGORITHMS: dict[str, type[Section]] = {
    "lba": Lba,
    "hmc": Hmc,
    "quenched": Quenched,
    "external": External,
}


def by_name(given: Any) -> Section:
    """The section that `name` selects; a bare name stands for {name: …}."""
    if not isinstance(given, Mapping):
        given = {"name": given}
    names = [value for key, value in given.items() if str(key).lower() == "name"]
    if not names:
        raise Refusal(f"this key is missing (one of {', '.join(ALGORITHMS)})", "name")
    section = ALGORITHMS.get(str(names[0]).strip().lower())
    if section is None:
        raise Refusal(unknown("algorithm", names[0], ALGORITHMS), "name")
    return section.model_validate(given)


Algorithm = Annotated[Lba | Hmc | Quenched | External, BeforeValidator(by_name)]
