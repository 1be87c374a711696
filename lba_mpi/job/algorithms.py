"""The `algorithm` section of a job: one class per `name`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, ValidationInfo

from lba_mpi.job.models import declaration
from lba_mpi.job.paths import Files
from lba_mpi.job.section import Refusal, Section, unknown
from lba_mpi.job.values import AnyCase, Count, Even, Integer, PositiveCount, Real, Switch, Tolerance


class Scheme(NamedTuple):
    """One way to account for det(1 − R)."""

    code: str  # file:class, in algorithms/corrections
    decides: bool = True  # it accepts or rejects; otherwise it gives a weight, if anything
    dense: bool = False  # it takes the determinant of the whole matrix
    approximate: str | None = None  # why, if it is
    for_flavours: str | None = "same"  # the code for other than two, if there is any

    def code_for(self, flavours: int) -> str | None:
        return self.code if flavours == 2 or self.for_flavours == "same" else self.for_flavours


UNCORRECTED = "the polynomial's error is not corrected"
PARTLY_CORRECTED = "the polynomial's error is corrected on the lowest eigenvalues only"
CORRECTIONS = {
    "accept1": Scheme("accept1:AcceptOne", for_flavours="flavours:AcceptOneByLanczos"),
    "accept1-adapted": Scheme("accept1_adapted:AcceptOneAdapted", for_flavours=None),
    "accept2": Scheme("accept2:AcceptTwo", for_flavours=None),
    "accept2-adapted": Scheme("accept2_adapted:AcceptTwoAdapted", for_flavours=None),
    "accept-exact": Scheme("exact:AcceptExact", dense=True),
    "accept-low-modes": Scheme("accept_low_modes:AcceptLowModes", approximate=PARTLY_CORRECTED),
    "reweight": Scheme(
        "reweight:Reweight", decides=False, for_flavours="flavours:ReweightByLanczos"
    ),
    "reweight-exact": Scheme("exact:ReweightExact", decides=False, dense=True),
    "none": Scheme("base:Correction", decides=False, approximate=UNCORRECTED),
}


def known_correction(name: Any) -> str:
    if not isinstance(name, str) or name not in CORRECTIONS:
        raise Refusal(unknown("name", name, CORRECTIONS))
    return name


OrderingName = Literal[
    "naive", "zurich", "pairing", "subpolynomial", "bitreversal", "bitreversal-inverse", "montvay"
]
Degree = Annotated[Integer, Field(ge=0, le=1000), Even]
Epsilon = Annotated[Real, Field(gt=0, lt=1)]
CorrectionName = Annotated[str, BeforeValidator(known_correction), AnyCase]
Trajectory = Annotated[Literal["mirrored", "random-direction"], AnyCase]
MOST_FILTERED = 24
"""The highest degree that double precision can fit."""


class Dynamical(Section):
    """What the algorithms with sea quarks share."""

    name: str
    even_odd: Switch = False
    winding: Switch = False
    winding_every: PositiveCount = 1


class Corrected(Dynamical):
    """With a polynomial of degree n for the quarks, whose error a correction accounts for."""

    n: int
    correction: CorrectionName = "accept1"
    tolerance: Tolerance = 1e-6
    max_iterations: PositiveCount = 10000
    noise_vectors: Annotated[Integer, Field(ge=1, le=1000)] = 4

    @property
    def scheme(self) -> Scheme:
        return CORRECTIONS[self.correction]

    @property
    def dense(self) -> bool:
        """Whether the correction takes the determinant of the whole matrix."""
        return self.scheme.dense


class Chebyshev(Corrected):
    """With Chebyshev's polynomial, which is good on [ε, 1]."""

    n: Degree
    epsilon: Epsilon
    ordering: Annotated[OrderingName, AnyCase] = "bitreversal"


class Bosonic(Corrected):
    """The local bosonic algorithm: n boson fields, for the roots of a polynomial."""

    name: Annotated[Literal["lba"], AnyCase]
    polynomial: str
    reflections: Annotated[Integer, Field(ge=0, le=1000)] = 1
    passes: Annotated[Integer, Field(ge=1, le=1000)] | None = None
    trajectory: Trajectory = "mirrored"


class Lba(Bosonic, Chebyshev):
    polynomial: Annotated[Literal["chebyshev"], AnyCase] = "chebyshev"
    n: Degree


class FilteredLba(Bosonic):
    """With the filtered polynomial. Thermalisation fits it, unless the last two keys give it."""

    polynomial: Annotated[Literal["filtered"], AnyCase]
    n: Annotated[Integer, Field(ge=1, le=MOST_FILTERED)]
    even_odd: Switch = True
    correction: CorrectionName = "accept1-adapted"
    trajectory: Trajectory = "random-direction"
    filter: list[Real] | None = None  # a₁, a₂
    coefficients: list[Real] | None = None  # p₀ … p_n


POLYNOMIALS: dict[str, type[Bosonic]] = {"chebyshev": Lba, "filtered": FilteredLba}


class Hmc(Dynamical):
    """Hybrid Monte Carlo."""

    name: Annotated[Literal["hmc"], AnyCase]
    steps: Annotated[Integer, Field(ge=1, le=100_000)]
    length: Annotated[Real, Field(gt=0)] = 1.0
    integrator: Annotated[Literal["leapfrog", "omelyan", "force-gradient"], AnyCase] = "leapfrog"
    gauge_steps: Annotated[Integer, Field(ge=0, le=1000)] = 0
    hasenbusch: Annotated[Real, Field(ge=0)] = 0.0
    hasenbusch_steps: Annotated[Integer, Field(ge=0, le=1000)] = 0
    extrapolate: Switch = False
    tolerance: Tolerance = 1e-8
    force_tolerance: Tolerance | None = None
    force_precision: Annotated[Literal["double", "single"], AnyCase] = "double"
    max_iterations: PositiveCount = 10000
    check_reversibility: Count = 0

    @property
    def solves_for_forces(self) -> bool:
        return True

    @property
    def follows_hamiltonian(self) -> bool:
        """Whether trajectories start with the weight e^−H, which makes ⟨e^−ΔH⟩ = 1."""
        return True


class Phmc(Hmc, Chebyshev):
    """Polynomial Hybrid Monte Carlo."""

    name: Annotated[Literal["phmc"], AnyCase]  # type: ignore[assignment]
    n: Annotated[Degree, Field(ge=2)]
    ordering: Annotated[OrderingName, AnyCase] = "montvay"

    @property
    def solves_for_forces(self) -> bool:
        return self.hasenbusch > 0

    @property
    def follows_hamiltonian(self) -> bool:
        return not self.scheme.decides


class EvenOddHmc(Hmc):
    """For a model that has only the preconditioned operator."""

    even_odd: Switch = True


class Quenched(Section):
    """The pure gauge theory."""

    name: Annotated[Literal["quenched"], AnyCase]
    update: Annotated[Literal["local", "global"], AnyCase] = "local"
    reflections: Annotated[Integer, Field(ge=0, le=1000)] = 3


class External(Section):
    """No Markov chain: update i lays down the i-th of `fields`, or else the `start` field."""

    name: Annotated[Literal["external"], AnyCase]
    fields: Files = Field(default=[])


ALGORITHMS: dict[str, type[Section]] = {
    "lba": Lba,
    "hmc": Hmc,
    "phmc": Phmc,
    "quenched": Quenched,
    "external": External,
}


def by_name(given: Any, info: ValidationInfo) -> Section:
    """The section that `name` selects; a bare name stands for {name: …}."""
    if not isinstance(given, Mapping):
        given = {"name": given}
    names = [value for key, value in given.items() if str(key).lower() == "name"]
    if not names:
        raise Refusal(f"this key is missing (one of {', '.join(ALGORITHMS)})", "name")
    section = ALGORITHMS.get(str(names[0]).strip().lower())
    if section is None:
        raise Refusal(unknown("algorithm", names[0], ALGORITHMS), "name")
    model, typed = declaration(info.data.get("model")), {str(k).lower(): given[k] for k in given}
    if section is Hmc:
        section = model.hmc
    elif issubclass(section, Dynamical) and "whole operator" not in model.offers:
        given = given if "even_odd" in typed else {**given, "even_odd": True}
    if section is Lba:
        section = _by_polynomial(typed)
    return section.model_validate(given, context=info.context)


def _by_polynomial(given: Mapping[str, Any]) -> type[Bosonic]:
    name = given.get("polynomial", "chebyshev")
    section = POLYNOMIALS.get(str(name).strip().lower())
    if section is None:
        raise Refusal(unknown("polynomial", name, POLYNOMIALS), "polynomial")
    for other, kind in POLYNOMIALS.items():
        for key in given:
            if key in kind.model_fields and key not in section.model_fields:
                raise Refusal(f"only for `polynomial: {other}`; leave it out", key)
    return section


Algorithm = Annotated[
    Lba | FilteredLba | Phmc | EvenOddHmc | Hmc | Quenched | External, BeforeValidator(by_name)
]
