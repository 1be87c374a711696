"""What is known in closed form about the lattice Schwinger model."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import roots_legendre

HOPPING_LIMIT = 0.15
"""Up to this κ the leading order of the hopping expansion is listed beside a run's plaquette."""


def free_condensate(L: int, T: int, kappa: float, boundary: str = "antiperiodic") -> float:
    """−Tr M⁻¹ / 2LT on U = 1, where M(k) = 1 − 2κ Σ cos k_μ + 2iκ Σ γ^μ sin k_μ."""
    shifts = {"antiperiodic": (0.5, 0.5), "antiperiodic-time": (0.5, 0), "periodic": (0, 0)}
    axes = zip((T, L), shifts[boundary], strict=True)
    k = np.array(np.meshgrid(*(2 * np.pi * (np.arange(n) + shift) / n for n, shift in axes)))
    mass = 1 - 2 * kappa * np.cos(k).sum(axis=0)
    return float(-np.mean(mass / (mass**2 + ((2 * kappa * np.sin(k)) ** 2).sum(axis=0))))


def pure_gauge_plaquette(beta: float, volume: int) -> float:
    """⟨cos φ⟩ = ∂ ln Z / V∂β on a torus of V plaquettes, with Z = Σ_n I_n(β)^V."""
    character, cosine, _, _ = _characters(beta)
    return float(np.sum(character ** (volume - 1) * cosine) / np.sum(character**volume))


def hopping_plaquette(beta: float, kappa: float, volume: int, flavours: int = 2) -> float:
    """The plaquette to order κ⁴: each flavour shifts β by 8κ⁴."""
    return pure_gauge_plaquette(beta + 8 * flavours * kappa**4, volume)


def susceptibility(beta: float, volume: int | None = None) -> float:
    """⟨Q²⟩ / V = −∂²_θ ln Z / V without quarks, with Z(θ) = Σ_n f(n + θ/2π)^V.

    Without a volume the plaquettes are independent, and this is ⟨(φ/2π)²⟩.
    """
    f, _, slope, curvature = _characters(beta)
    if volume is None:
        return float(-curvature[len(f) // 2] / (2 * np.pi) ** 2)
    second = f ** (volume - 2) * (f * curvature + (volume - 1) * slope**2)
    # Where tunnelling is all but impossible the terms cancel, down to rounding errors.
    return max(0.0, float(-second.sum() / np.sum(f**volume) / (2 * np.pi) ** 2))


@lru_cache(maxsize=64)
def _characters(beta: float) -> NDArray[np.float64]:
    """f(n) = ⟨e^{inφ}⟩ for one plaquette of weight e^{β cos φ}, ⟨cos φ e^{inφ}⟩, f′(n), f″(n)."""
    # At large β both φ and 1/n shrink like 1/√β.
    width = min(np.pi, 20 / np.sqrt(beta)) if beta else np.pi
    nodes, weights = roots_legendre(200)
    phi = width * nodes
    weights = weights * np.exp(beta * (np.cos(phi) - 1))
    reach = int(40 * np.pi / width)
    waves = np.exp(1j * np.outer(phi, np.arange(-reach, reach + 1)))
    moments = np.array([np.ones_like(phi), np.cos(phi), 1j * phi, -(phi**2)])
    return ((moments * weights / weights.sum()) @ waves).real


def expected_values(job: Mapping[str, Any]) -> dict[str, float]:
    """The analytic results that apply to this job, by the name of the observable."""
    algorithm = job["algorithm"]["name"]
    expected: dict[str, float] = {}
    L, T, beta, kappa = job["lattice"]["L"], job["lattice"]["T"], job["beta"], job["kappa"]
    if algorithm == "external":
        if job["start"] == "cold" and not job["algorithm"].get("fields"):
            condensate = free_condensate(L, T, kappa, job["boundary"])
            expected |= {"condensate": condensate, "density_scalar": condensate}
    elif algorithm == "quenched":
        chi = susceptibility(beta, L * T)
        expected["plaquette"] = pure_gauge_plaquette(beta, L * T)
        expected |= {"susceptibility": chi, "charge_squared": chi * L * T}
    elif kappa <= HOPPING_LIMIT:
        expected["plaquette"] = hopping_plaquette(beta, kappa, L * T, job.get("flavours", 2))
    return expected
