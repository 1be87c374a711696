"""The `measure` section of a job: which observables, how often, and with what options."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationError

from lba_mpi.job.algorithms import Degree, Epsilon, OrderingName
from lba_mpi.job.section import Refusal, Section, first_refusal, unknown
from lba_mpi.job.values import AnyCase, Distinct, Integer, PositiveCount, Tolerance, shown

Noise = Annotated[Literal["z4", "z2", "gaussian"], AnyCase]


class Measurement(Section):
    """By itself, an observable of the links alone, which is cheap enough for thermalisation."""

    every: PositiveCount = 1

    @property
    def has_quarks(self) -> bool:
        return type(self) is not Measurement


class Spectrum(Measurement):
    tolerance: Tolerance = 1e-6


class Solved(Measurement):
    """An observable that inverts the quark matrix."""

    tolerance: Tolerance = 1e-8
    max_iterations: PositiveCount = 10000


class Densities(Solved):
    noise: Noise = "z4"
    vectors: Annotated[Integer, Field(ge=1, le=10_000)] = 1


class Pion(Solved):
    source: Annotated[Literal["point", "slice", "origin"], AnyCase] = "point"
    noise: Noise = "z4"


class Mesons(Pion):
    # An unbiased product of two traces needs two independent noise vectors.
    vectors: Annotated[Integer, Field(ge=2, le=10_000)] = 4


class PolynomialChoice(Section):
    n: Annotated[Degree, Field(ge=2)]
    epsilon: Epsilon


class RootOrderings(Measurement):
    """The rounding error of each factorised polynomial in each ordering, in single precision."""

    polynomials: Annotated[list[PolynomialChoice], Field(max_length=100), Distinct] = Field(
        default=[
            PolynomialChoice(n=n, epsilon=epsilon)
            for n, epsilon in ((16, 0.003), (32, 0.003), (64, 0.0022), (100, 0.0022))
        ]
    )
    orderings: Annotated[list[Annotated[OrderingName, AnyCase]], Distinct] = Field(
        default=list(get_args(OrderingName))
    )


class BuiltIn(NamedTuple):
    code: str  # file:function, in measurements/
    options: type[Measurement] = Measurement
    needs: str | None = None  # what the model must offer


MEASUREMENTS = {
    "plaquette": BuiltIn("links:plaquette"),
    "charge": BuiltIn("links:charge", needs="charge"),
    "polyakov": BuiltIn("links:polyakov", needs="polyakov loops"),
    "spectrum": BuiltIn("operator:spectrum", Spectrum),
    "condensate": BuiltIn("quarks:condensate", Densities, "matrix"),
    "densities": BuiltIn("quarks:densities", Densities, "matrix"),
    "pion": BuiltIn("quarks:pion", Pion, "matrix"),
    "mesons": BuiltIn("quarks:mesons", Mesons, "matrix"),
    "pcac": BuiltIn("quarks:pcac", Pion, "matrix"),
    "iterations": BuiltIn("operator:iterations", Solved),
    "root-orderings": BuiltIn("root_orderings:measure", RootOrderings, "root orderings"),
}


def options_by_name(given: Any) -> dict[str, Any]:
    """Name → options as typed, from a name, a mapping, or a list of either."""
    options = {}
    for entry in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(entry, str | Mapping):
            raise Refusal(f"expected names such as [plaquette, pion], found {shown(entry)}")
        for typed, chosen in ({entry: None} if isinstance(entry, str) else entry).items():
            name = str(typed).strip().lower()
            if name not in MEASUREMENTS:
                raise Refusal(unknown("measurement", typed, MEASUREMENTS), name)
            if name in options:
                raise Refusal("listed twice", name)
            options[name] = {} if chosen is None else chosen
    return options


def measurements(given: Any) -> dict[str, Measurement]:
    chosen = {}
    for name, options in options_by_name(given).items():
        try:
            chosen[name] = MEASUREMENTS[name].options.model_validate(options)
        except ValidationError as failure:
            refusal = first_refusal(failure)
            raise Refusal(str(refusal), name, *refusal.path) from None
    return {name: chosen[name] for name in MEASUREMENTS if name in chosen}


Measurements = Annotated[dict[str, SerializeAsAny[Measurement]], BeforeValidator(measurements)]
