"""The points of a scan: every entry of `points`, combined with every node of the `scan` grid."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from lba_mpi.errors import InputError
from lba_mpi.job.schema import ADJUSTABLE, FILE_KEYS, Job, digest
from lba_mpi.job.section import KeyPath, Refusal, first_refusal
from lba_mpi.job.settings import find, key_path, with_settings

MOST_POINTS = 20_000
MOST_RUNS = 100_000
NAME_LETTERS = {"n": "n", "epsilon": "e", "reflections": "r", "steps": "s"}


class Point(NamedTuple):
    job: Job  # without `scan` and `points`
    name: str  # safe as a file name, and the same in any scan that holds this point
    values: dict[str, Any]  # of all scanned keys; None for one that this point does not have


def expand(job: Job) -> list[Point]:
    """All points, the last key of `scan` running fastest. A job without a scan is one point."""
    base, keys = without_scan(job), job.scanned_keys()
    points: dict[str, Point] = {}
    for listed, *node in itertools.product(job.points or [{}], *job.scan.values()):
        grid = dict(zip(job.scan, node, strict=True))
        try:
            single = validated(with_settings(base, listed | grid))
        except Refusal as refusal:
            key = ".".join(map(str, refusal.path))
            raise InputError(f"scan point {listed | grid}: {key}: {refusal}") from None
        resolved = single.resolved()
        point = Point(single, name(single, grid), {key: find(resolved, key)[1] for key in keys})
        if points.setdefault(point.name, point) is not point:
            raise InputError(
                f"scan point {listed | grid} is the same run as an earlier one; "
                "for independent chains, use `replicas`"
            )
    return list(points.values())


def name(job: Job, grid: Mapping[str, Any], content: Any = None) -> str:
    """Such as 8x20-b3-k0.24-lba-n18-e0.02-r2-0123456789ab; the hash covers all the rest.

    `content` takes the place of the paths of the job's files.
    """
    identity = job.identity()
    identity |= {key: content for key in FILE_KEYS if content and key in identity}
    # A run may change its length, say; but the nodes of a grid over lengths are separate runs.
    adjustable = {key: v for key, v in grid.items() if set(key_path(key)) & set(ADJUSTABLE)}
    parameters = vars(job.algorithm)
    words = [job.lattice.label, f"b{job.beta:g}", f"k{job.kappa:g}"]
    words.append(job.algorithm.name)
    words += [f"{short}{parameters[k]:g}" for k, short in NAME_LETTERS.items() if k in parameters]
    return "-".join([*words, digest(identity | adjustable)[:12]]).replace("+", "")


def validated(tree: Any, folder: Path | None = None) -> Job:
    try:
        return Job.model_validate(tree, context=folder)
    except ValidationError as failure:
        raise first_refusal(failure) from None


def without_scan(job: Job) -> dict[str, Any]:
    return job.model_dump(mode="json", exclude={"scan", "points"}, exclude_unset=True)


def with_converted_scan(job: Job, folder: Path | None) -> Job:
    """The job with the keys of its scan spelt, and their values converted, by the schema.

    Each value is tried once, beside the first of the others; `expand` tries all combinations.
    """
    check_scan(job)
    base = without_scan(job)
    first_point = job.points[0] if job.points else {}
    first_node = {key: values[0] for key, values in job.scan.items()}

    def converted(listed: dict[str, Any], node: dict[str, Any], number: int, at: int) -> Any:
        """The resolved job of entry `number` of `points`, at a node with value `at` of one key."""
        try:
            return validated(with_settings(base, listed | first_node | node), folder).resolved()
        except Refusal as refusal:
            at_fault = key_path(".".join(map(str, refusal.path)))
            places: dict[str, KeyPath] = {key: ("points", number, key) for key in listed}
            places |= {key: ("scan", key, at if key in node else 0) for key in first_node}
            for key, place in places.items():
                if at_fault[: len(key_path(key))] == key_path(key)[: len(at_fault)]:
                    raise Refusal(str(refusal), *place, *at_fault[len(key_path(key)) :]) from None
            place = ("scan", *node, at) if node else ("points", number) if listed else ("scan",)
            raise Refusal(f"{'.'.join(map(str, refusal.path))}: {refusal}", *place) from None

    points = []
    for number, listed in enumerate(job.points):
        resolved = converted(listed, {}, number, 0)
        points.append(dict(find(resolved, key) for key in listed))
    scan = {}
    for key, values in job.scan.items():
        distinct: dict[str, Any] = {}
        for at, typed in enumerate(values):
            spelt, value = find(converted(first_point, {key: typed}, 0, at), key)
            if repr(value) in distinct:
                raise Refusal(f"the value {value} is listed twice", "scan", key, at)
            distinct[repr(value)] = value
        scan[spelt] = list(distinct.values())
    return job.model_copy(update={"scan": scan, "points": points})


def check_scan(job: Job) -> None:
    """Refuse a scan of the wrong shape or size, before any of its points is made."""
    for key, values in job.scan.items():
        if not values:
            raise Refusal("the list of values is empty", "scan", key)
    for number, listed in enumerate(job.points or [{}]):
        places: list[tuple[str, KeyPath]] = [(key, ("scan", key)) for key in job.scan]
        places += [(key, ("points", number, key)) for key in listed]
        seen = set()
        for key, place in places:
            path = key_path(key)
            if path[0] in ("scan", "points", "replicas"):
                raise Refusal(f"`{path[0]}` is the same for the whole scan", *place)
            if path in seen:
                raise Refusal("this key is already scanned", *place)
            seen.add(path)
    count = max(len(job.points), 1) * math.prod(map(len, job.scan.values()))
    if count > MOST_POINTS or count * job.replicas > MOST_RUNS:
        raise Refusal(
            f"{count} points with {job.replicas} replica(s) each; the limits are {MOST_POINTS} "
            f"points and {MOST_RUNS} runs, so split the scan",
            "scan" if job.scan else "points",
        )
