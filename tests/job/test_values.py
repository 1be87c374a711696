from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lba_mpi.job import values


@pytest.mark.parametrize(
    ("text", "number"),
    [("1e-2", 0.01), ("1.0d-2", 0.01), ("1D-2", 0.01), (".5", 0.5), ("+3.", 3.0), ("−1.5", -1.5)],
)
def test_reals(text, number):
    assert values.real(text) == number


@pytest.mark.parametrize(
    ("text", "number"),
    [("010", 10), ("1e4", 10000), ("2.5E3", 2500), ("10_000", 10000), ("18.0", 18)],
)
def test_integers(text, number):
    assert values.integer(text) == number


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,02", "decimal comma"),
        ("10.000", "thousands separator"),
        (".NaN", "not a finite number"),
        ("-inf", "not a finite number"),
        ("0x10", "expected a number"),
        ("1:30", "expected a number"),
        ("1.5", "whole number"),
        ("1e9999", "too large"),
        (True, "expected a number"),
        (None, "found nothing"),
    ],
)
def test_refused_integers(text, cause):
    with pytest.raises(ValueError, match=cause):
        values.integer(text)


@pytest.mark.parametrize("text", ["1e999", "1e-999"])
def test_reals_beyond_double_precision_are_not_rounded_to_zero_or_infinity(text):
    with pytest.raises(ValueError, match="outside the range"):
        values.real(text)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("30", 1800),
        ("30:15", 1815),
        ("12:00:00", 43200),
        ("2-12", 216000),
        ("2-12:30", 217800),
        ("2-12:30:15", 217815),
        ("10min", 600),
        ("1h30m", 5400),
        ("1.5 Hours", 5400),
        ("0.25s", 0.25),
    ],
)
def test_times(text, seconds):
    assert values.duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize("text", ["1.5", "10 minuets", "1,5h", "-5min", "0s", "1:2:3:4", "9" * 99])
def test_refused_times(text):
    with pytest.raises(ValueError, match=r"expected a time|must lie between"):
        values.duration(text)


def test_a_bare_interval_counts_updates_and_a_bare_time_limit_minutes():
    assert values.interval("1e3") == 1000
    assert values.interval("10:00") == values.time_limit("10") == timedelta(minutes=10)
    assert values.time_limit("UNLIMITED") is None


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdD"))
def test_every_double_survives_being_typed(number, letter):
    assert values.real(f"{number:.16e}".replace("e", letter)) == number


@given(st.integers(0, 2**64 - 1), st.integers(0, 3))
def test_every_seed_survives_being_typed(number, zeros):
    assert values.integer("0" * zeros + str(number)) == number


@given(st.timedeltas(timedelta(milliseconds=1), values.LONGEST_TIME))
def test_every_time_survives_being_stored(time):
    assert values.duration(values.duration_text(time)) == time
