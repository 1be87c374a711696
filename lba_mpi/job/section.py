"""What all mappings of a job file share: fixed keys in any letter case, and errors with a place."""

import difflib
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from lba_mpi.job.values import shown

KeyPath = tuple[str | int, ...]

BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}


class Refusal(ValueError):
    """A cause, and the key that it concerns, counted from the value being validated."""

    def __init__(self, cause: str, *path: str | int) -> None:
        super().__init__(cause)
        self.path: KeyPath = path


def unknown(kind: str, typed: Any, known: Iterable[str], meant: str | None = None) -> str:
    """The message for a misspelt key or name."""
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(typed).lower()[:100], names, n=1)
    meant = meant or (names[close[0]] if close else None)
    hint = f"; did you mean '{meant}'?" if meant else ""
    return f"unknown {kind} {shown(typed)}{hint} (known here: {', '.join(names.values())})"


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @classmethod
    @cache
    def spellings(cls) -> dict[str, str]:
        return {name.lower(): name for name in cls.model_fields}

    @classmethod
    def keys_further_down(cls) -> dict[str, str]:
        """The dotted keys that a user might put here by their last part alone."""
        return {}

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, given: Any) -> Any:
        if isinstance(given, Section):
            return given
        spellings = cls.spellings()
        if not isinstance(given, Mapping):
            keys = ", ".join(spellings.values())
            raise Refusal(f"expected `key: value` pairs ({keys}), found {shown(given)}")
        spelt = {}
        for key, value in given.items():
            name = spellings.get(str(key).lower())
            if name is None:
                meant = cls.keys_further_down().get(str(key).lower())
                raise Refusal(unknown("key", key, spellings.values(), meant), str(key))
            if name in spelt:
                raise Refusal("duplicate key", name)
            spelt[name] = value
        return spelt


def first_refusal(failure: ValidationError) -> Refusal:
    """The first of pydantic's errors in our words, its path counted from the top."""
    error = failure.errors()[0]
    kind, context, path = error["type"], error.get("ctx", {}), error["loc"]
    if kind == "value_error":
        return Refusal(str(context["error"]), *path, *getattr(context["error"], "path", ()))
    if kind == "missing":
        return Refusal("this key is missing", *path)
    if kind == "literal_error":
        return Refusal(unknown("name", error["input"], context["expected"].split("'")[1::2]), *path)
    if kind in BOUNDS:
        (bound,) = context.values()
        return Refusal(f"must be {BOUNDS[kind]} {bound}, not {error['input']}", *path)
    if kind in ("list_type", "dict_type"):
        expected = "a list such as [1, 2]" if kind == "list_type" else "`key: value` pairs"
        return Refusal(f"expected {expected}, found {shown(error['input'])}", *path)
    return Refusal(error["msg"].lower(), *path)
