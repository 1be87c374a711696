"""The meson channels, and how their correlators are put together from the stored contractions.

With O = ψ̄ Γ ψ, the adjoint is ψ̄ γ⁰Γγ⁰ ψ = s O, where s = +1 for Γ = 1, γ⁰ and −1 for γ⁵, γ¹.
Wick's theorem then gives, per flavour, for ⟨O(Δt) O†(0)⟩:

    triplet   −s tr[ΓGΓG]
    singlet   −s (tr[ΓGΓG] − N tr[ΓG] tr[ΓG]),    for N flavours

One flavour has no triplet; that correlator is then merely the singlet's connected part.

In two dimensions γ¹ ∝ γ⁵γ⁰ is the time component of the axial current, a second operator for the
pseudoscalars. γ⁰ is the charge density, which has the parity of the scalars.
"""

from dataclasses import dataclass

SCALAR, GAMMA5, GAMMA0, GAMMA1 = range(4)
"""The rows of the series `mesons.*` and `densities`."""


@dataclass(frozen=True)
class Channel:
    gamma: int | None
    """None if the channel has only a series of its own name."""
    singlet: bool = False
    constant: bool = False
    """The operator has a vacuum expectation value, or is a conserved charge."""

    @property
    def connected(self) -> float:
        """The coefficient of tr[ΓGΓG]."""
        return 1.0 if self.gamma in (GAMMA5, GAMMA1) else -1.0

    def disconnected(self, flavours: int) -> float:
        """The coefficient of tr[ΓG] tr[ΓG]."""
        return -flavours * self.connected if self.singlet else 0.0

    def needs_constant(self, fixed_charge: bool) -> bool:
        """At fixed Q, as at θ ≠ 0, the index theorem gives ψ̄γ⁵ψ an expectation value too."""
        return self.constant or (fixed_charge and self.singlet and self.gamma == GAMMA5)


CHANNELS = {
    "pion": Channel(GAMMA5),  # from the series `pion` where there is one
    "rho": Channel(None),
    "pion_g5": Channel(GAMMA5),
    "pion_g1": Channel(GAMMA1),
    "eta": Channel(GAMMA5, singlet=True),
    "eta_g1": Channel(GAMMA1, singlet=True),
    "a0": Channel(SCALAR),
    "a0_g0": Channel(GAMMA0, constant=True),
    "f0": Channel(SCALAR, singlet=True, constant=True),
    "f0_g0": Channel(GAMMA0, singlet=True, constant=True),
}

# Both masses of a ratio come from the same measurements, so that their correlation counts in full.
MASS_RATIOS = {"pion_eta_ratio": ("pion_g5", "eta"), "pion_eta_ratio_g1": ("pion_g1", "eta_g1")}
