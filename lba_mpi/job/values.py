"""Single values, converted from the text as typed by the type that their key has.

YAML's own guesses are never used: to them 1e-6 is a string, 010 is eight and 12:00:00 is 43200.
Each converter also takes the Python value that it would return.
"""

import math
import re
import reprlib
from datetime import timedelta
from decimal import Decimal
from numbers import Number
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

NUMBER = re.compile(r"[+-]?(\d+(_\d+)*(\.\d*)?|\.\d+)(e[+-]?\d{1,4})?", re.ASCII)
SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
SECONDS_IN = {
    spelling: seconds
    for seconds, spellings in {
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86400: "d day days",
    }.items()
    for spelling in spellings.split()
}
AMOUNT = re.compile(r"(\d+(?:\.\d+)?) *([a-z]+) *", re.ASCII)
SLURM_TIME = re.compile(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", re.ASCII)
LONGEST_TIME = timedelta(days=3650)
LONGEST_WORD = 100


def shown(value: Any) -> str:
    """A user's value for a message: on one line, and short."""
    return "nothing" if value is None else reprlib.repr(value)


def word(value: Any, expected: str) -> str:
    """The lower-case text of a single value."""
    text = str(value).strip().lower() if isinstance(value, str | Number) else ""
    if not 0 < len(text) <= LONGEST_WORD:
        raise ValueError(f"expected {expected}, found {shown(value)}")
    return text


def decimal(value: Any) -> Decimal:
    """The exact number, also with Fortran's exponent letter d or a typographic minus sign."""
    text = word(value, "a number").replace("d", "e").replace("−", "-")
    if NUMBER.fullmatch(text):
        return Decimal(text)
    if re.fullmatch(r"[+-]?\.?(nan|inf|infinity)", text):
        raise ValueError(f"{shown(value)} is not a finite number")
    if NUMBER.fullmatch(text.replace(",", ".")):
        raise ValueError(
            f"{shown(value)} has a decimal comma or a thousands separator; "
            "write numbers like 0.25 and 10000"
        )
    raise ValueError(f"expected a number, found {shown(value)}")


def real(value: Any) -> float:
    if type(value) is float and 0 < value < math.inf:
        return value  # the common case in a scan, whose points are made from converted values
    exact = decimal(value)
    number = float(exact)
    if math.isinf(number) or (exact and not number):
        raise ValueError(f"{shown(value)} is outside the range of double precision")
    return number + 0.0  # −0.0 would print, and so hash, differently from 0.0


def integer(value: Any) -> int:
    if type(value) is int and 0 <= value < 2**64:
        return value
    number = decimal(value)
    if number != number.to_integral_value():
        raise ValueError(f"expected a whole number, found {shown(value)}")
    if number.copy_abs() >= 2**64:
        raise ValueError(f"{shown(value)} is too large")
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.000", value.strip()):
        raise ValueError(f"{shown(value)} may have a thousands separator; write it without a point")
    return int(number)


def even(number: int) -> int:
    if number % 2:
        raise ValueError(f"must be even, such as {number - 1} or {number + 1}, not {number}")
    return number


def distinct(entries: list[Any]) -> list[Any]:
    if not entries or len(set(entries)) < len(entries):
        raise ValueError("expected at least one entry, and none twice")
    return entries


def switch(value: Any) -> bool:
    text = word(value, "true or false")
    if text not in SWITCHES:
        raise ValueError(f"expected true or false, found {shown(value)}")
    return SWITCHES[text]


def duration(value: Any) -> timedelta:
    """A time with units, such as 1h30min, or in one of the six spellings of sbatch --time."""
    if isinstance(value, timedelta):
        value = duration_text(value)
    text = word(value, "a time")
    if slurm := SLURM_TIME.fullmatch(text):
        days, clock = slurm[1], [int(part) for part in slurm[2].split(":")]
        units = (3600, 60, 1) if days or len(clock) == 3 else (60, 1)
        seconds: float = 86400 * int(days or 0) + sum(map(int.__mul__, clock, units))
    else:
        amounts = AMOUNT.findall(text)
        if AMOUNT.sub("", text) or any(unit not in SECONDS_IN for _, unit in amounts):
            raise ValueError(
                f"expected a time such as 90s, 10min, 1h30min, 12:00:00 or 2-00:00:00, "
                f"found {shown(value)}"
            )
        seconds = sum(float(amount) * SECONDS_IN[unit] for amount, unit in amounts)
    if not 0.001 <= seconds <= LONGEST_TIME.total_seconds():
        raise ValueError(f"must lie between 0.001s and {LONGEST_TIME.days}d, not {shown(value)}")
    return timedelta(seconds=seconds)


def duration_text(time: timedelta) -> str:
    return f"{time.total_seconds():f}".rstrip("0").rstrip(".") + "s"


def time_limit(value: Any) -> timedelta | None:
    """A duration, or None for the words with which Slurm lifts a limit."""
    unlimited = value is None or str(value).lower() in ("0", "none", "unlimited", "infinite")
    return None if unlimited else duration(value)


def interval(value: Any) -> int | timedelta:
    """A bare number counts updates; anything else is a time."""
    try:
        decimal(value)
    except ValueError:
        return duration(value)
    if integer(value) < 1:
        raise ValueError(f"must be at least 1 update, not {shown(value)}")
    return integer(value)


TimeAsText = PlainSerializer(lambda v: duration_text(v) if isinstance(v, timedelta) else v)
AnyCase = BeforeValidator(lambda value: word(value, "a name"))
Even = AfterValidator(even)
Distinct = AfterValidator(distinct)

Real = Annotated[float, BeforeValidator(real)]
Integer = Annotated[int, BeforeValidator(integer)]
Count = Annotated[Integer, Field(ge=0, lt=2**32)]
PositiveCount = Annotated[Integer, Field(ge=1, lt=2**32)]
Tolerance = Annotated[Real, Field(gt=0, lt=1)]
Switch = Annotated[bool, BeforeValidator(switch)]
TimeLimit = Annotated[timedelta | None, BeforeValidator(time_limit), TimeAsText]
Interval = Annotated[int | timedelta, BeforeValidator(interval), TimeAsText]
