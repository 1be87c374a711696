"""Uniform, Gaussian and von Mises numbers from a stream."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lba_mpi.parallel.elementary import ONE, fraction, half_phase, log, phase
from lba_mpi.parallel.jit import inline, kernel
from lba_mpi.parallel.random import COMMON, Stream, next_words
from lba_mpi.parallel.simd import (
    BATCH,
    Vector,
    abs2,
    all_lanes,
    as_reals,
    as_words,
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


@kernel
def common_uniform(stream: Stream) -> float:
    """One number in (0, 1), the same on every rank. The stream's buffer keeps it and some more."""
    numbers = stream.buffer.view(np.float64)
    store(numbers, 0, fraction(next_words(stream, COMMON, 0)[0]))
    return float(numbers[0])


def common_uniforms(stream: Stream, count: int) -> list[float]:
    """Up to a `BATCH` of those."""
    common_uniform(stream)
    return list(stream.buffer[:count].view(np.float64).tolist())


@kernel
def fill_gaussians(stream: Stream, line: int, out: NDArray[np.float64]) -> None:
    """Reals with density ∝ exp(−x²), so that any two make a complex Gaussian with ⟨|z|²⟩ = 1.

    This is Box and Muller's method, with the modulus from 40 bits of a word and the phase from the
    other 24. The processor overlaps the turns of short loops, but not those of a single long one.
    """
    pairs = out.size // GAUSSIAN_BLOCK * 2
    for j in range(pairs // 2):
        first, second = next_words(stream, line, j)
        store(out, 4 * j, as_reals(first))
        store(out, 4 * j + 2, as_reals(second))
    for j in range(pairs):
        flat = as_reals((as_words(load_batch(out, 2 * j)) >> 24 << 12) | ONE) - (1 - 2.0**-41)
        store(out, 2 * j + 1, -log(flat))
    for j in range(pairs):
        turns = as_reals((as_words(load_batch(out, 2 * j)) & 0xFFFFFF) << 28 | ONE) - 1.5
        store(out, j, sqrt(load_batch(out, 2 * j + 1)) * phase(turns))


@kernel
def _fill_lines(stream: Stream, lines: NDArray[np.int64], out: NDArray[np.float64]) -> None:
    for j in range(lines.size):
        fill_gaussians(stream, lines[j], out[j])


def gaussians(stream: Stream, lines: Sequence[int], count: int) -> NDArray[np.complex128]:
    """`count` complex Gaussians with ⟨|z|²⟩ = 1 for each line."""
    out = np.empty((len(lines), 2 * count + -2 * count % GAUSSIAN_BLOCK))
    _fill_lines(stream, np.array(lines), out)
    return out.view(np.complex128)[:, :count]


@inline
def _best_fisher(bits: Vector, strength: Vector, s: Vector, q: Vector) -> tuple[Vector, Vector]:
    """One attempt, with half the bits for each: a multiple of √U, and whether it is accepted."""
    half = half_phase(as_reals((bits >> 32 << 20) | ONE) - (1.5 - 2.0**-33))
    root = join(half.real, q * half.imag)
    c = s - strength * fma(root.real, root.real, -(root.imag * root.imag)) / abs2(root)
    flat = as_reals((bits << 32 >> 12) | ONE) - (1 - 2.0**-33)
    return root, log(c / flat) + 1.0 > c


@kernel
def von_mises(stream: Stream, line: int, parts: NDArray[np.float64], count: int) -> None:
    """Replace forces F by phases U with density ∝ exp Re(F U), exactly.

    `parts` holds a row of real and a row of imaginary parts, each of whole batches; the batches
    that cover the first `count` are replaced. This is Best and Fisher's rejection method (Appl.
    Statist. 28 (1979) 152). Its wrapped Cauchy proposal shrinks tan(θ/2) of a uniform angle by q.
    """
    batches = (count + BATCH - 1) // BATCH
    for spare in range(count, batches * BATCH):  # leftovers would change how many words are drawn
        parts[0, spare] = parts[1, spare] = 0.0
    for j in range(batches):
        force = join(load_batch(parts[0], j), load_batch(parts[1], j))
        strength = sqrt(abs2(force))
        s = 0.5 + sqrt(0.25 + abs2(force))
        q, drawn, done = sqrt(s) / (s + strength), force, -strength > 1.0
        for attempt in range(MOST_ATTEMPTS + 1):
            if attempt == MOST_ATTEMPTS:
                raise FloatingPointError("the force on a link is not finite")
            first, second = next_words(stream, line, attempt * batches + j)
            one, other = _best_fisher(first, strength, s, q), _best_fisher(second, strength, s, q)
            drawn = select(done, drawn, select(one[1], one[0], other[0]))
            done |= one[1] | other[1]
            if all_lanes(done):
                break
        drawn *= drawn
        drawn = select(strength > 1e-100, drawn * conj(force), drawn)
        drawn *= 1.0 / sqrt(abs2(drawn))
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
