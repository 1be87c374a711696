"""What the report calls observables and job keys. Labels are HTML, with <sub> and <sup> only.

A name without a label stands for itself, escaped.
"""

import re
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup, escape

from lba_mpi.analysis.output.tables import plain, spread

OBSERVABLES = {
    "plaquette": "Plaquette",
    "condensate": "Chiral condensate",
    "charge": "Topological charge ⟨Q⟩",
    "charge_squared": "Squared charge ⟨Q²⟩",
    "charge_im": "Topological charge, imaginary part",
    "sign": "Mean sign or phase of the weight",
    "susceptibility": "Topological susceptibility χ",
    "polyakov_temporal_re": "Temporal Polyakov loop, real part",
    "polyakov_temporal_im": "Temporal Polyakov loop, imaginary part",
    "polyakov_spatial_re": "Spatial Polyakov loop, real part",
    "polyakov_spatial_im": "Spatial Polyakov loop, imaginary part",
    "density_scalar": "Scalar density",
    "density_g5": "Pseudoscalar density",
    "density_g5_im": "Pseudoscalar density, imaginary part",
    "density_g0_im": "γ⁰ density, imaginary part",
    "density_g1_im": "γ¹ density, imaginary part",
    "lambda_min": "Lowest eigenvalue λ<sub>min</sub>",
    "lambda_max": "Highest eigenvalue λ<sub>max</sub>",
    "pion_eta_ratio": "Mass ratio m<sub>π</sub>/m<sub>η</sub>",
    "pion_eta_ratio_g1": "Mass ratio m<sub>π</sub>/m<sub>η</sub> (γ¹)",
    "pcac_mass": "PCAC quark mass am",
    "t0": "Flow scale t<sub>0</sub>/a²",
    "solver_iterations": "Iterations per solve",
    "acceptance": "Acceptance",
    "winding_acceptance": "Acceptance of winding steps",
    "update_iterations": "Solver iterations per update",
    "tunnelling_probability": "Changes of charge per update",
    "delta_h": "Energy violation ΔH",
    "exp_minus_delta_h": "⟨exp(−ΔH)⟩",
    "reversibility": "Violation of reversibility",
    "log_weight": "Logarithm of the weight",
}
PARTICLES = {
    "pion": ("Pion", "π"),
    "rho": ("ρ", "ρ"),
    "eta": ("η", "η"),
    "a0": ("a₀", "a₀"),
    "f0": ("f₀", "f₀"),
}
"""The name, and the subscript of the mass."""
OTHER_CHANNELS = {"pcac": "Quark (PCAC)", "axial": "Axial"}
OPERATORS = {"": "", "g5": " (γ⁵)", "g0": " (γ⁰)", "g1": " (γ¹)"}
KEYS = {
    "beta": "β",
    "kappa": "κ",
    "c_sw": "c<sub>sw</sub>",
    "c_M": "c<sub>M</sub>",
    "lattice.L": "L",
    "lattice.T": "T",
    "sf.theta": "θ",
    "algorithm.name": "algorithm",
    "algorithm.epsilon": "ε",
    "algorithm.length": "trajectory length",
    "algorithm.even_odd": "even-odd",
    "algorithm.hasenbusch": "Hasenbusch mass",
}
LAWS = {
    "pion_mass linear in kappa": "m<sub>π</sub> linear in κ",
    "pion_mass^(3/2) linear in 1/kappa": "m<sub>π</sub><sup>3/2</sup> linear in 1/κ",
    "pion_mass^2 linear in 1/kappa": "m<sub>π</sub>² linear in 1/κ",
    "pcac_mass linear in 1/kappa": "PCAC mass linear in 1/κ",
    "pcac_mass quadratic in 1/kappa": "PCAC mass quadratic in 1/κ",
    "peak of solver_iterations": "peak of the solver's iterations",
}
UNITS = {"q_ops": "Q operations", "seconds": "seconds"}
NUMBER = re.compile(
    r"(?<![^ (])(-?)(\d+(?:\.\d+)?)(?:\((\d+(?:\.\d+)?)\))?(?:e([-+]?\d{1,3}))?(?![^ ,)])"
)
"""Sign, digits, error and exponent; not within a name."""


def looked_up(labels: Mapping[str, str], name: str) -> Markup:
    return Markup(labels[name]) if name in labels else escape(name)


def channel(name: str) -> Markup:
    words, _, operator = _meson(name) or (OTHER_CHANNELS.get(name, name), "", "")
    return escape(words + operator)


def observable(name: str) -> Markup:
    stem, _, distance = name.partition(".")
    if meson := name.endswith("_mass") and _meson(name.removesuffix("_mass")):
        return Markup("{} mass am<sub>{}</sub>{}").format(*meson)
    if meson := distance.isdecimal() and _meson(stem):
        return Markup("{0} correlator C({3}){2}").format(*meson, distance)
    return looked_up(OBSERVABLES, name)


def key(name: str) -> Markup:
    if name not in KEYS and name.startswith("algorithm."):
        return escape(name.removeprefix("algorithm.").replace("_", " "))
    return looked_up(KEYS, name)


def settings(values: Mapping[str, Any]) -> Markup:
    """Such as `β = 3, n = 18`."""
    given = (
        (key(name), spelt(value)) for name, value in spread(values).items() if value is not None
    )
    return Markup(", ").join(Markup("{} = {}").format(*pair) for pair in given)


def numbers(text: str) -> Markup:
    """Text with its numbers as in print: 1.4(1.0)e2 is 140(100), and -3e-05 is −3 × 10⁻⁵."""

    def typeset(match: re.Match[str]) -> str:
        minus, digits, error, exponent = match.groups()
        value, power = "−" * len(minus) + digits, int(exponent or 0)
        if error and 0 < power < 5:
            unit = 10**power if "." in error else 10 ** (power - len(digits.partition(".")[2]))
            return f"{'−' * len(minus)}{float(digits) * 10**power:.0f}({float(error) * unit:.0f})"
        value += f"({error})" if error else ""
        return f"{value} × 10<sup>{str(power).replace('-', '−')}</sup>" if exponent else value

    return Markup(NUMBER.sub(typeset, escape(text)).replace("tau_int", "τ<sub>int</sub>"))


def spelt(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return plain(value).removesuffix(".0") if isinstance(value, float) else plain(value)


def _meson(name: str) -> tuple[str, str, str] | None:
    particle, _, operator = name.partition("_")
    known = particle in PARTICLES and operator in OPERATORS
    return (*PARTICLES[particle], OPERATORS[operator]) if known else None
