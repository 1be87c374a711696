"""Uniform, Gaussian and von Mises numbers from a stream."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.elementary import ONE, fraction, log, phase
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import COMMON, Stream, next_words, words
from lba_mpi.parallel.simd import (
    BATCH,
    Vector,
    abs2,
    all_lanes,
    as_reals,
    conj,
    fma,
    join,
    load_batch,
    select,
    sqrt,
    store,
)

GAUSSIAN_BLOCK = 4 * BATCH
"""`fill_gaussians` makes this many numbers at a time."""

MOST_ATTEMPTS = 200
"""An attempt of a rejection method succeeds in most cases, unless the force is NaN.

That strikes one rank alone, so it must not be a `SimulationError`, which all ranks raise together.
"""


def uniforms(stream: Stream, line: int, count: int) -> NDArray[np.float64]:
    """Numbers in (0, 1)."""
    return ((words(stream, line, count) >> 12).astype(np.float64) + 0.5) * 2.0**-52


def common_uniform(stream: Stream) -> float:
    """One number in (0, 1), the same on every rank."""
    return ((int(words(stream, COMMON, 1)[0]) >> 12) + 0.5) * 2.0**-52


@inline
def _box_muller(bits: Vector) -> Vector:
    """A complex Gaussian with ⟨|z|²⟩ = 1: its modulus from 40 bits, its phase from the other 24."""
    flat = as_reals((bits >> 24 << 12) | ONE) - (1 - 2.0**-41)
    turns = as_reals((bits & 0xFFFFFF) << 28 | ONE) - 1.5
    return sqrt(-log(flat)) * phase(turns)


@kernel
def fill_gaussians(stream: Stream, line: int, out: NDArray[np.float64]) -> None:
    """Reals with density ∝ exp(−x²), so that any two make a complex Gaussian with ⟨|z|²⟩ = 1."""
    for j in range(out.size // GAUSSIAN_BLOCK):
        first, second = next_words(stream, line, j)
        store(out, 2 * j, _box_muller(first))
        store(out, 2 * j + 1, _box_muller(second))


@kernel
def _fill_lines(stream: Stream, lines: NDArray[np.int64], out: NDArray[np.float64]) -> None:
    for j in range(lines.size):
        fill_gaussians(stream, lines[j], out[j])


def gaussians(stream: Stream, lines: Sequence[int], count: int) -> NDArray[np.complex128]:
    """`count` complex Gaussians with ⟨|z|²⟩ = 1 for each line."""
    out = np.empty((len(lines), 2 * count + -2 * count % GAUSSIAN_BLOCK))
    _fill_lines(stream, np.array(lines), out)
    return out.view(np.complex128)[:, :count]


@kernel
def von_mises(stream: Stream, line: int, parts: NDArray[np.float64], count: int) -> None:
    """Replace forces F by phases U with density ∝ exp Re(F U), exactly.

    `parts` holds a row of real and a row of imaginary parts, each of whole batches; the batches
    that cover the first `count` are replaced. This is Best and Fisher's rejection method (Appl.
    Statist. 28 (1979) 152), with its wrapped Cauchy proposal written as a Möbius map of the circle.
    """
    batches = (count + BATCH - 1) // BATCH
    for spare in range(count, batches * BATCH):  # leftovers would change how many words are drawn
        parts[0, spare] = parts[1, spare] = 0.0
    for j in range(batches):
        force = join(load_batch(parts[0], j), load_batch(parts[1], j))
        strength = sqrt(abs2(force))
        s = 0.5 + sqrt(0.25 + abs2(force))
        rho = strength / (s + sqrt(s))
        drawn, done = force, -strength > 1.0
        for attempt in range(MOST_ATTEMPTS + 1):
            if attempt == MOST_ATTEMPTS:
                raise FloatingPointError("the force on a link is not finite")
            first, second = next_words(stream, line, attempt * batches + j)
            z = phase(fraction(first) - 0.5)
            denominator = fma(rho, z, 1.0)
            proposal = (z + rho) * conj(denominator) / abs2(denominator)
            c = s - strength * proposal.real
            drawn = select(done, drawn, proposal)
            done |= log(c / fraction(second)) + 1.0 > c
            if all_lanes(done):
                break
        drawn = select(strength > 1e-100, drawn * conj(force) / strength, drawn)
        drawn /= sqrt(abs2(drawn))
        store(parts[0], j, drawn.real)
        store(parts[1], j, drawn.imag)


@kernel
def von_mises_fisher(stream: Stream, line: int, parts: NDArray[np.float64]) -> None:
    """Points x on the unit sphere in four dimensions with density ∝ exp(k x₀), exactly.

    `parts` has four rows of whole batches. The first brings the k; all four return x. This is
    Wood's rejection method (Commun. Statist. Simula. 23 (1994) 157), whose proposal is a uniform
    point boosted along x₀.
    """
    batches = parts.shape[1] // BATCH
    for j in range(batches):
        k = load_batch(parts[0], j)
        b = 3.0 / (2.0 * k + sqrt(4.0 * k * k + 9.0))
        speed, shrink = (1.0 - b) / (1.0 + b), 2.0 * sqrt(b) / (1.0 + b)
        x01 = x23 = join(k, k)
        done = -k > 1.0
        for attempt in range(MOST_ATTEMPTS + 1):
            if attempt == MOST_ATTEMPTS:
                raise FloatingPointError("the force on a link is not finite")
            position = 2 * (attempt * batches + j)
            (first, second), (third, fourth) = (
                next_words(stream, line, position),
                next_words(stream, line, position + 1),
            )
            z01 = sqrt(fraction(first)) * phase(fraction(second) - 0.5)
            z23 = sqrt(1.0 - fraction(first)) * phase(fraction(third) - 0.5)
            scale = 1.0 / fma(speed, z01.real, 1.0)
            x0 = (z01.real + speed) * scale
            x01 = select(done, x01, join(x0, shrink * scale * z01.imag))
            x23 = select(done, x23, shrink * scale * z23)
            done |= k * (x0 - speed) + log(scale * scale * scale / fraction(fourth)) > 0.0
            if all_lanes(done):
                break
        store(parts[0], j, x01.real)
        store(parts[1], j, x01.imag)
        store(parts[2], j, x23.real)
        store(parts[3], j, x23.imag)
