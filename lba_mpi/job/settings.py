"""Dotted keys such as `algorithm.n`, as `--set`, `scan` and `points` use them."""

from collections.abc import Mapping
from typing import Any

from lba_mpi.job.algorithms import ALGORITHMS, POLYNOMIALS
from lba_mpi.job.measurements import options_by_name
from lba_mpi.job.models import declaration
from lba_mpi.job.section import Refusal

MOST_PARTS = 4


def key_path(key: str) -> tuple[str, ...]:
    """The lower-case parts of a dotted key. Below `scan`, the rest is itself one dotted key."""
    key = key.strip().lower()
    return tuple(key.split(".", 1 if key.startswith("scan.") else MOST_PARTS))


def spelling(tree: Mapping[str, Any], name: str) -> str:
    """The key of `tree` that is `name` in any letter case, or else `name`."""
    return name if name in tree else next((k for k in tree if str(k).lower() == name), name)


def find(tree: Any, key: str) -> tuple[str, Any]:
    """A dotted key as `tree` spells it, and its value there (None if it has none)."""
    spelt = []
    for part in key_path(key):
        tree = tree if isinstance(tree, Mapping) else {}
        spelt.append(spelling(tree, part))
        tree = tree.get(spelt[-1])
    return ".".join(spelt), tree


def with_settings(tree: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of an unvalidated job with dotted keys set.

    Another `algorithm.name` starts that section afresh: the old parameters mean nothing to it.
    Another `algorithm.polynomial` drops only the keys that belong to the old one.
    """
    paths = {key_path(key): value for key, value in settings.items()}
    job = dict(tree)
    name = paths.get(("algorithm", "name"))
    if name and str(name).lower() != str(find(job, "algorithm.name")[1]).lower():
        job = replaced(job, ("algorithm",), {})
    kind = POLYNOMIALS.get(str(paths.get(("algorithm", "polynomial"))).lower())
    if kind and isinstance(old := find(job, "algorithm")[1], Mapping):
        foreign = {key for other in POLYNOMIALS.values() for key in other.model_fields}
        foreign -= kind.model_fields.keys()
        kept = {key: value for key, value in old.items() if str(key).lower() not in foreign}
        job = replaced(job, ("algorithm",), kept)
    for path, value in paths.items():
        if path[0] == "measure" and len(path) > 1:
            measure, default = find(job, "measure")[1], declaration(find(job, "model")[1]).measure
            try:
                options = options_by_name(default if measure is None else measure)
            except Refusal as refusal:
                raise Refusal(str(refusal), "measure", *refusal.path) from None
            job = replaced(job, ("measure",), options)
        job = replaced(job, path, value)
    return job


def replaced(tree: Any, path: tuple[str, ...], value: Any) -> Any:
    """`tree` with `value` at `path`. Only the mappings on the way there are copied."""
    if not path:
        return value
    if not isinstance(tree, Mapping):
        # A bare word before `algorithm.steps` is the algorithm's name; before `start.charge`, gone.
        tree = {"name": tree} if str(tree).lower() in ALGORITHMS else {}
    key = spelling(tree, path[0])
    return {**tree, key: replaced(tree.get(key), path[1:], value)}
