import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from lba_mpi.parallel import ranlux
from lba_mpi.parallel.distributions import common_uniform, common_uniforms, gaussians, von_mises
from lba_mpi.parallel.philox import philox
from lba_mpi.parallel.random import COMMON, Generator, words
from lba_mpi.parallel.simd import BATCH, load_batch, store

UNLIKELY = 1e-4  # a p-value
generators = pytest.mark.parametrize("name", ["philox", "ranlux"])


@njit
def philox_words(key, counters, out):
    c0, c1 = load_batch(counters, 0), load_batch(counters, 1)
    first, second = philox(key, c0, c1, load_batch(counters, 2), load_batch(counters, 3))
    store(out, 0, first)
    store(out, 1, second)


@pytest.mark.parametrize(
    ("counter", "key", "answer"),  # the known answers of the Random123 library
    [
        ("0 0 0 0", "0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 4, "ffffffff " * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            "a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_known_answers(counter, key, answer):
    counter, key, answer = (
        np.array([int(word, 16) for word in text.split()], "<u4") for text in (counter, key, answer)
    )
    out = np.zeros((2, BATCH), np.uint64)
    philox_words(key.view("<i8")[0], np.repeat(counter, BATCH).astype(np.uint64), out)
    assert_array_equal(out.T, np.tile(answer.view("<u8"), (BATCH, 1)))


def test_ranlux_known_answer():
    """The C++ standard, [rand.predef]: the 10000th number of a default std::ranlux24."""
    state, seed = np.zeros(ranlux.STATE_SIZE, np.int64), 19780503
    for j in range(24):
        seed = seed * 40014 % 2147483563
        state[j] = seed % 2**24
    assert [ranlux.next_number(state) for _ in range(10000)][-1] == 9901578


def test_every_label_gives_other_numbers():
    labels = {"key": 1, "purpose": "a", "update": 2, "draw": 3, "line": 4}

    def drawn(key, purpose, update, draw, line):
        return words(Generator(key).stream(purpose, update, draw), line, 100)

    others = {"key": 2**63 + 1, "purpose": "b", "update": 2**32 - 1, "draw": 4, "line": COMMON}
    every = [drawn(**labels)] + [drawn(**labels | {name: others[name]}) for name in labels]
    assert len(np.unique(every)) == 600
    assert_array_equal(drawn(**labels), every[0])


def test_ranlux_lines_advance_separately():
    busy, idle = (Generator(5, "ranlux", 4).stream("any", 0) for _ in range(2))
    first = words(busy, 1, 50)
    assert_array_equal(words(busy, 2, 50), words(idle, 2, 50))
    assert len(np.unique([first, words(busy, 1, 50), words(busy, COMMON, 50)])) == 150


@generators
def test_uniforms(name):
    generator = Generator(1, name, 1)
    drawn = [common_uniforms(generator.stream("a", update), BATCH) for update in range(12_000)]
    assert stats.kstest(np.ravel(drawn), "uniform").pvalue > UNLIKELY
    common = [common_uniform(generator.stream("a", update)) for update in range(3000)]
    assert stats.kstest(common, "uniform").pvalue > UNLIKELY


@generators
def test_gaussians(name):
    z = gaussians(Generator(2, name, 2).stream("a", 0), [0, 1], 200_000)
    reals = np.sqrt(2) * np.ascontiguousarray(z).view(float)
    assert stats.kstest(reals.ravel(), "norm").pvalue > UNLIKELY
    assert stats.kstest(abs(z.ravel()) ** 2, "expon").pvalue > UNLIKELY
    # Box-Muller partners lie a batch apart; they, and all others, must be independent.
    for power in 1, 2:
        x = stats.zscore(reals[0] ** power)
        neighbours = [np.roll(x, lag) for lag in range(1, 4 * BATCH + 1)]
        assert (
            abs(np.array([*neighbours, stats.zscore(reals[1] ** power)]) @ x).max()
            < 4.5 * len(x) ** 0.5
        )


@pytest.mark.parametrize("strength", [0, 1e-9, 0.3, 2, 40, 1e5])
def test_von_mises(strength):
    parts = np.repeat([[strength * np.cos(1)], [strength * np.sin(1)]], 80_000, axis=1)
    von_mises(Generator(3).stream("a", 0), 0, parts, 80_000)
    links = parts[0] + 1j * parts[1]
    assert_allclose(abs(links), 1, atol=1e-15)
    expected = stats.vonmises(max(strength, 1e-30))
    assert stats.kstest(np.angle(links * np.exp(1j)), expected.cdf).pvalue > UNLIKELY
    assert stats.kstest(np.angle(links * np.exp(1j)) * 1.05, expected.cdf).pvalue < UNLIKELY


def test_spare_lanes_do_not_change_what_ranlux_delivers_next():
    states = []
    for leftover in 0.0, 50.0:
        generator = Generator(3, "ranlux", 1)
        for _ in range(20):
            parts = np.full((2, BATCH), leftover)
            parts[:, 0] = 1
            von_mises(generator.stream("a", 0), 0, parts, 1)
        states.append(generator.states)
    assert_array_equal(*states)


def test_von_mises_does_not_hang_on_nan():
    with pytest.raises(FloatingPointError, match="not finite"):
        von_mises(Generator(3).stream("a", 0), 0, np.full((2, BATCH), np.nan), 1)
