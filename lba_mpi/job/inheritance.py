"""A job that measures on stored fields takes from them the keys that it does not set itself."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lba_mpi.job.algorithms import External
from lba_mpi.job.settings import find, key_path, with_settings

Parameters = Callable[[str], dict[str, Any]]
"""What a stored field says of itself, by dotted key."""


def with_inherited(tree: Mapping[str, Any], folder: Path | None, read: Parameters) -> Any:
    """Of an unvalidated job. What is wrong with it is left for validation to name."""

    def offered(job: Mapping[str, Any]) -> dict[str, Any]:
        given = {"name": "external", "fields": find(job, "algorithm.fields")[1] or []}
        try:
            files = External.model_validate(given, context=folder).fields
        except ValidationError:
            return {}
        settings = read(files[0]) if files else {}
        return {key: value for key, value in settings.items() if _is_open(job, key)}

    def choosing_fields(settings: Mapping[Any, Any]) -> dict[str, Any]:
        keys = (("algorithm",), ("algorithm", "fields"))
        return {str(k): value for k, value in settings.items() if key_path(str(k)) in keys}

    scan, points = find(tree, "scan")[1], find(tree, "points")[1]
    scan = scan if isinstance(scan, Mapping) else {}

    def completed(point: Mapping[Any, Any]) -> dict[Any, Any]:
        typed = tuple(f"{str(key).lower()}." for key in (*point, *scan))
        found = offered(with_settings(tree, choosing_fields(point))).items()
        return {**point, **{k: v for k, v in found if not f"{k.lower()}.".startswith(typed)}}

    is_listed = isinstance(points, list) and all(isinstance(point, Mapping) for point in points)
    if is_listed and any(map(choosing_fields, points)):
        return with_settings(tree, {"points": list(map(completed, points))})
    variants = [
        offered(with_settings(tree, {key: value}))
        for key, values in choosing_fields(scan).items()
        if isinstance(values, list)
        for value in values
    ]
    first, *others = variants or [offered(tree)]
    common = {k: v for k, v in first.items() if all(other.get(k) == v for other in others)}
    return with_settings(tree, common)


def _is_open(tree: Mapping[str, Any], key: str) -> bool:
    section = find(tree, key.rpartition(".")[0])[1] if "." in key else None
    return find(tree, key)[1] is None and isinstance(section, Mapping | None)
