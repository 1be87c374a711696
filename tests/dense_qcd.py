"""Wilson-clover QCD in plain NumPy and sparse matrices, sharing no code with the kernels.

Links are [t, x1, x2, x3, μ, row, column]; a matrix index is (site, spin, colour). The Schrödinger
functional is written as a longer lattice, whose last slice holds the far boundary.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from tests.dense import random_complex

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = [np.block([[0 * e, e], [e.conj().T, 0 * e]]) for e in (-np.eye(2), *(-1j * PAULI))]
GAMMA5 = np.diag([1, 1, -1, -1])
PHI, PHI_PRIME = np.array([-1, 0, 1]) * np.pi / 6, np.array([-5, 2, 3]) * np.pi / 6


def dagger(m):
    return m.conj().swapaxes(-1, -2)


def random_algebra(shape, seed=0):
    m = random_complex((*shape, 3, 3), seed)
    m = (m - dagger(m)) / 2
    return m - np.einsum("...aa", m)[..., None, None] * np.eye(3) / 3


def exp(algebra):
    values, vectors = np.linalg.eigh(-1j * algebra)
    return (vectors * np.exp(1j * values)[..., None, :]) @ dagger(vectors)


def random_links(L, T, sf=False, seed=0):
    links = exp(0.4 * random_algebra((T, L, L, L, 4), seed))
    if sf:
        links[0, ..., 1:, :, :] = np.diag(np.exp(1j * PHI / L))
    return links


def shifted(field, mu, by=1):
    return np.roll(field, -by, mu)


def plaquettes(links, mu, nu):
    u, v = links[..., mu, :, :], links[..., nu, :, :]
    return u @ shifted(v, mu) @ dagger(shifted(u, nu)) @ dagger(v)


def field_strength(links, mu, nu):
    u, v = links[..., mu, :, :], links[..., nu, :, :]
    u_behind, v_behind = shifted(u, mu, -1), shifted(v, nu, -1)
    u_corner, v_corner = shifted(u_behind, nu, -1), shifted(v_behind, mu, -1)
    leaves = (
        plaquettes(links, mu, nu)
        + v @ dagger(shifted(u_behind, nu)) @ dagger(shifted(v, mu, -1)) @ u_behind
        + dagger(u_behind) @ dagger(v_corner) @ u_corner @ v_behind
        + dagger(v_behind) @ shifted(u, nu, -1) @ shifted(v_behind, mu) @ dagger(u)
    )
    return (leaves - dagger(leaves)) / 8


@dataclass
class Theory:
    boundary: str
    beta: float = 6.8
    kappa: float = 0.1343
    c_sw: float = 1.42511
    c_M: float = 0.735
    theta: float = 0.0
    c_t: float = 0.955249
    c_t_tilde: float = 0.984162

    def extended(self, links):
        if self.boundary != "sf":
            return links
        far = np.broadcast_to(np.diag(np.exp(1j * PHI_PRIME / links.shape[1])), links[:1].shape)
        return np.concatenate([links, far])

    def traces(self, links):
        """Re tr P / 3 and its weight, for every plaquette that counts."""
        T, links, traces, weights = len(links), self.extended(links), [], []
        for mu, nu in itertools.combinations(range(4), 2):
            trace = np.einsum("...aa", plaquettes(links, mu, nu)).real[:T] / 3
            weight = np.ones_like(trace)
            if self.boundary == "sf" and mu == 0:
                weight[[0, -1]] = self.c_t
            first = 1 if self.boundary == "sf" and mu > 0 else 0
            traces.append(trace[first:].ravel())
            weights.append(weight[first:].ravel())
        return np.concatenate(traces), np.concatenate(weights)

    def gauge_action(self, links):
        traces, weights = self.traces(links)
        return self.beta * weights @ (1 - traces)

    def blocks(self, links):
        """1 + T on every site."""
        T, a = len(links), np.eye(12, dtype=complex)
        for mu, nu in itertools.permutations(range(4), 2):
            sigma = 0.5j * (GAMMA[mu] @ GAMMA[nu] - GAMMA[nu] @ GAMMA[mu])
            f = field_strength(self.extended(links), mu, nu)[:T]
            term = np.einsum("st,...ab->...satb", sigma, f).reshape(*f.shape[:4], 12, 12)
            a = a + 0.5j * self.c_sw * self.kappa * term
        if self.boundary == "sf":
            a[[1, -1]] += 2 * self.kappa * (self.c_t_tilde - 1) * np.eye(12)
        return a

    def hopping(self, links):
        (T, L), sites = (
            links.shape[:2],
            np.arange(links[..., 0, 0, 0].size).reshape(links.shape[:4]),
        )
        size, h = 12 * sites.size, 0
        for mu in range(4):
            u = self.kappa * links[..., mu, :, :] * np.exp(1j * self.theta / L * (mu > 0))
            if mu == 0 and self.boundary != "periodic":
                u[T - 1] *= -1
            for by, hop in (1, u), (-1, dagger(shifted(u, mu, -1))):
                data = np.einsum("st,...ab->...satb", np.eye(4) - by * GAMMA[mu], hop)
                where = shifted(sites, mu, by).ravel(), np.arange(sites.size + 1)
                h = h + sparse.bsr_array((data.reshape(-1, 12, 12), *where), (size, size)).tocsr()
        return h

    def sites(self, links, parity):
        coordinates = np.indices(links.shape[:4])
        has_quarks = (coordinates[0] > 0) | (self.boundary != "sf")
        return (coordinates.sum(axis=0) % 2 == parity) & has_quarks

    def q_hat(self, links):
        """Sparse, on the odd sites that have quarks."""
        even, odd = self.sites(links, 0), self.sites(links, 1)
        e, o = (np.flatnonzero(np.repeat(sites.ravel(), 12)) for sites in (even, odd))
        a, h = self.blocks(links), self.hopping(links)
        inverse = sparse.csr_array(sparse.block_diag(list(linalg.inv(a[even]))))
        m = sparse.csr_array(sparse.block_diag(list(a[odd]))) - h[o][:, e] @ inverse @ h[e][:, o]
        gamma5 = sparse.diags_array(np.tile(np.repeat(np.diag(GAMMA5), 3), odd.sum()).astype(float))
        return gamma5 @ m / (self.c_M * (1 + 64 * self.kappa**2))

    def log_determinant(self, links):
        """ln det²(1 + T_ee)."""
        return 2 * np.linalg.slogdet(self.blocks(links)[self.sites(links, 0)]).logabsdet.sum()

    def matrix(self, links):
        """M itself, sparse, on the sites that have quarks."""
        kept = np.repeat((self.sites(links, 0) | self.sites(links, 1)).ravel(), 12)
        blocks = np.broadcast_to(self.blocks(links), (*links.shape[:4], 12, 12)).reshape(-1, 12, 12)
        diagonal = sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1)))
        return (diagonal.tocsr() - self.hopping(links))[kept][:, kept]


def fixed_links():
    """One rough field on 4³×8, for which a separate program gave the flow and the mesons."""
    t, x, y, z, mu, a, b = np.indices((8, 4, 4, 4, 4, 3, 3))
    m = np.sin(1 + t + 2 * x**2 + 3 * y + 5 * z**2 + 7 * mu + a**2 + 3 * b)
    m = m + 1j * np.cos(2 + 3 * t**2 + x + y**2 + 2 * z + mu**2 + 2 * a + b**2)
    m = (m - dagger(m)) / 2
    return exp(0.6 * (m - np.einsum("...aa", m)[..., None, None] * np.eye(3) / 3))
