"""The Schwinger model in dense NumPy matrices, sharing no code with the kernels.

Links are [t, x, μ]; a matrix index is (t, x, spin).
"""

import numpy as np
from numpy.polynomial.chebyshev import Chebyshev

ONE = np.eye(2)
GAMMA = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]]], complex)
GAMMA5 = 1j * GAMMA[0] @ GAMMA[1]


def fixed_field():
    """A 4×8 field of charge 1, on which reference values are known."""
    L, T = 4, 8
    t, x = np.meshgrid(np.arange(T), np.arange(L), indexing="ij")
    theta0 = 0.3 * np.sin(1 + t + 2 * x**2) + 2 * np.pi * x / (L * T)
    theta1 = 0.4 * np.cos(2 + 3 * t**2 + x) - np.where(x == L - 1, 2 * np.pi * t / T, 0)
    return np.exp(1j * np.stack([theta0, theta1], axis=-1))


def random_links(L, T, seed=0, spread=np.pi):
    return np.exp(1j * np.random.default_rng(seed).uniform(-spread, spread, (T, L, 2)))


def random_complex(shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def plaquettes(links):
    u0, u1 = links[..., 0], links[..., 1]
    return u1 * np.roll(u0, -1, 1) * np.roll(u1, -1, 0).conj() * u0.conj()


def gauge_action(links, beta):
    return beta * (1 - plaquettes(links).real).sum()


def wilson_matrix(links, kappa, antiperiodic=True):
    T, L, _ = links.shape
    m = np.eye(2 * L * T, dtype=complex).reshape(T, L, 2, T, L, 2)
    for t, x, mu in np.ndindex(T, L, 2):
        ahead = (t + 1, x) if mu == 0 else (t, x + 1)
        sign = -1 if antiperiodic and (ahead[0] == T or ahead[1] == L) else 1
        s, y = ahead[0] % T, ahead[1] % L
        m[s, y, :, t, x, :] -= sign * kappa * (ONE + GAMMA[mu]) * links[t, x, mu]
        m[t, x, :, s, y, :] -= sign * kappa * (ONE - GAMMA[mu]) * links[t, x, mu].conj()
    return m.reshape(2 * L * T, -1)


def q_matrix(links, kappa, c_M=1.02, antiperiodic=True):
    gamma5 = np.kron(np.eye(links[..., 0].size), GAMMA5)
    return gamma5 @ wilson_matrix(links, kappa, antiperiodic) / ((1 + 4 * kappa) * c_M)


def odd_sites(links):
    """Which matrix indices lie on sites with odd t + x."""
    t, x, _ = np.indices(links.shape).reshape(3, -1)
    return (t + x) % 2 == 1


def q_hat_matrix(links, kappa, c_M=1.02, antiperiodic=True):
    """The Schur complement on the odd sites."""
    m, odd = wilson_matrix(links, kappa, antiperiodic), odd_sites(links)
    schur = m[odd][:, odd] - m[odd][:, ~odd] @ m[~odd][:, odd]
    return np.kron(np.eye(len(schur) // 2), GAMMA5) @ schur / ((1 + 16 * kappa**2) * c_M)


def one_minus_rest(s, n, epsilon):
    chebyshev = Chebyshev.basis(n + 1, domain=[epsilon, 1])
    return 1 - chebyshev(s) / chebyshev(0)


def function_of_square(q, function):
    """function(Q²)."""
    values, vectors = np.linalg.eigh(q)
    return (vectors * function(values**2)) @ vectors.conj().T


def boson_matrices(links, kappa, roots, even_odd=False):
    """|Q − r_k|² for each root; or for Q̂, with its normalisation and r_k on the odd sites only."""
    q, massive = q_matrix(links, kappa), odd_sites(links) | (not even_odd)
    if even_odd:
        q *= (1 + 4 * kappa) / (1 + 16 * kappa**2)
    square_roots = np.sqrt(roots) * np.sign(np.sqrt(roots).imag)
    shifted = [q - r * np.diag(massive) for r in square_roots]
    return [a.conj().T @ a for a in shifted]


def boson_action(matrices, fields):
    """For fields [t, x, k, spin]."""
    pairs = zip(matrices, np.moveaxis(fields, 2, 0), strict=True)
    return sum(np.vdot(v, a @ v.ravel()).real for a, v in pairs)


# From dense matrices on the fixed field: ln det M, and from the origin pion(0…3) and axial(1…3).
FROM_THE_ORIGIN = {
    "antiperiodic": (
        0.981206293193,
        [1.9672905295, 0.3461599439, 0.1166057386, 0.0579958771],
        [-0.1082550898, -0.0370691166, -0.0066896609],
    ),
    "antiperiodic-time": (
        0.998333358202,
        [3.3685754709, 1.0304204321, 0.4501815396, 0.1937209876],
        [-0.5821056444, -0.1456096091, -0.0751959731],
    ),
}
