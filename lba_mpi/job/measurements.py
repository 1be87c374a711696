"""The `measure` section of a job: which observables, how often, and with what options."""

import math
import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationError

from lba_mpi.job.algorithms import Degree, Epsilon, OrderingName
from lba_mpi.job.paths import typed_path
from lba_mpi.job.section import Refusal, Section, first_refusal, unknown
from lba_mpi.job.values import AnyCase, Distinct, Integer, PositiveCount, Real, Tolerance, shown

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


class WilsonFlow(Measurement):
    time: Annotated[Real, Field(gt=0, le=100)] = 1.0
    # Above 0.15 the integrator is unstable.
    step: Annotated[Real, Field(ge=0.001, le=0.1)] = 0.05

    @property
    def steps(self) -> int:
        """Equal ones, none longer than `step`."""
        return math.ceil(self.time / self.step * (1 - 1e-12))

    @property
    def has_quarks(self) -> bool:
        return False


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


def located(given: Any, folder: str | os.PathLike[str] = "") -> str:
    """`file.py:name` with an absolute path, or `package.module:name`."""
    place, _, name = typed_path(given).strip().rpartition(":")
    if name.isidentifier() and place.endswith(".py"):
        return f"{os.path.abspath(os.path.join(folder, place))}:{name}"  # noqa: PTH100, PTH118
    if name.isidentifier() and all(part.isidentifier() for part in place.split(".")):
        return f"{place}:{name}"
    raise ValueError(f"expected file.py:name or package.module:name, found {shown(given)}")


class Function(Measurement):
    """A user's own. Validating it neither reads nor imports the source."""

    function: Annotated[str, BeforeValidator(lambda given: located(given))]

    @property
    def has_quarks(self) -> bool:
        return False


class BuiltIn(NamedTuple):
    code: str  # file:function, in measurements/
    options: type[Measurement] = Measurement
    needs: str | None = None  # what the model must offer
    shares: str | None = None  # another, whose random sources and solves it takes


MEASUREMENTS = {
    "plaquette": BuiltIn("links:plaquette"),
    "charge": BuiltIn("links:charge", needs="charge"),
    "polyakov": BuiltIn("links:polyakov", needs="polyakov loops"),
    "flow": BuiltIn("flow:measure", WilsonFlow, "flow"),
    "spectrum": BuiltIn("operator:spectrum", Spectrum),
    "condensate": BuiltIn("quarks:condensate", Densities, "propagators"),
    "densities": BuiltIn("quarks:densities", Densities, "singlets"),
    "pion": BuiltIn("quarks:pion", Pion, "propagators"),
    "rho": BuiltIn("quarks:rho", Pion, "rho", shares="pion"),
    "mesons": BuiltIn("quarks:mesons", Mesons, "singlets"),
    "pcac": BuiltIn("quarks:pcac", Pion, "propagators", shares="pion"),
    "iterations": BuiltIn("operator:iterations", Solved),
    "root-orderings": BuiltIn("root_orderings:measure", RootOrderings, "root orderings"),
}

OWN_NAME = re.compile("[a-z][a-z0-9_]{0,63}")
TAKEN = re.compile(
    r"accept(ed|ance)|(update_|solver_)?iterations|q_ops|seconds|log_(weight|ratio)|reversibility"
    r"|(exp_minus_)?delta_h|winding_(accept(ed|ance)|log_ratio|q_ops)|solver_error|spectrum_top"
    r"|charge_squared|susceptibility|tunnelling_probability|polyakov_(temporal|spatial)_(re|im)"
    r"|density_(scalar|g5|g[015]_im)|lambda_m(in|ax)|root_orderings|(relative_)?delta|overflow"
    r"|(pion|eta|a0|f0|rho|axial|pcac(_pion)?)(_g[015])?(_mass|_effective_mass)?"
    r"|pion_eta_ratio(_g1)?|sign|charge_im|misfit|filter|coefficients|flow_energy|t0"
)
"""The names of built-in series and observables, besides those of `MEASUREMENTS`."""


def options_by_name(given: Any) -> dict[str, Any]:
    """Name → options as typed, from a name, a mapping, or a list of either."""
    options = {}
    for entry in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(entry, str | Mapping):
            raise Refusal(f"expected names such as [plaquette, pion], found {shown(entry)}")
        for typed, chosen in ({entry: None} if isinstance(entry, str) else entry).items():
            name = str(typed).strip().lower()
            if name in options:
                raise Refusal("listed twice", name)
            options[name] = {} if chosen is None else chosen
    return options


def measurements(given: Any) -> dict[str, Measurement]:
    chosen = {}
    for name, options in options_by_name(given).items():
        kind = _kind(name, options)
        try:
            chosen[name] = kind.model_validate(options)
        except ValidationError as failure:
            refusal = first_refusal(failure)
            raise Refusal(str(refusal), name, *refusal.path) from None
    return {name: chosen[name] for name in (*MEASUREMENTS, *sorted(chosen)) if name in chosen}


def _kind(name: str, options: Any) -> type[Measurement]:
    if not isinstance(options, Mapping) or "function" not in (str(k).lower() for k in options):
        if name not in MEASUREMENTS:
            cause = unknown("measurement", name, MEASUREMENTS)
            raise Refusal(f"{cause}; one of your own needs a `function`", name)
        return MEASUREMENTS[name].options
    if name in MEASUREMENTS or TAKEN.fullmatch(name):
        raise Refusal(f"a built-in result has this name; take another, such as my_{name}", name)
    if not OWN_NAME.fullmatch(name):
        raise Refusal("a name has up to 64 letters, digits and _, and starts with a letter", name)
    return Function


Measurements = Annotated[dict[str, SerializeAsAny[Measurement]], BeforeValidator(measurements)]
