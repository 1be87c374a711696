"""Published values beside ours, in groups that each give one row of the main table."""

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from lba_mpi.analysis.output.tables import Table, settings
from tools.reproduce.results import Number, Point, Results, select

PUBLISHED = Path(__file__).with_name("published.yaml")
DISAGREEMENT = 3.0

Source = Callable[[Results], list[Point]]


class Comparison(NamedTuple):
    case: str
    published: str
    """As printed, such as 0.4455(11)."""
    ours: Number | None
    warnings: tuple[str, ...] = ()

    @property
    def distance(self) -> float | None:
        """In standard deviations. Where none was published, ours is the only error."""
        if self.ours is None or self.ours.error is None:
            return None
        published = Number.parse(self.published)
        error = math.hypot(self.ours.error, published.error or 0)
        return abs(self.ours.value - published.value) / error if error else None

    def cells(self) -> list[str]:
        distance = "" if self.distance is None else f"{self.distance:.1f}σ"
        return [self.case, self.published, str(self.ours or "no result"), distance]


class Group(NamedTuple):
    title: str
    comparisons: list[Comparison]

    def row(self) -> list[str]:
        """The worst comparison, and how many are far off."""
        worst = max(self.comparisons, key=lambda one: -1 if one.distance is None else one.distance)
        distances = [one.distance for one in self.comparisons if one.distance is not None]
        far = sum(distance > DISAGREEMENT for distance in distances)
        count = f"{far} of {len(distances)}"
        if missing := len(self.comparisons) - len(distances):
            count += f"; {missing} not compared"
        return [self.title, *worst.cells(), count]


def published_groups(results: Results, sources: Mapping[str, Source]) -> Iterator[Group]:
    """`sources` are those of the results that are derived from runs, by their names in the file."""
    for group in yaml.safe_load(PUBLISHED.read_text(encoding="utf-8")):
        name = group["from"]
        points = sources[name](results) if name in sources else results.points(name)
        yield Group(group["title"], list(_compare(group, select(points, **group.get("where", {})))))


def _compare(group: Mapping[str, Any], points: list[Point]) -> Iterator[Comparison]:
    ((key, steps),) = group.get("along", {None: [None]}).items()
    for series in group["series"]:
        where = dict(series)
        for step, text in zip(steps, str(where.pop("values")).split(), strict=True):
            case = where | ({key: step} if key else {})
            shown = settings(case).replace("observable=", "")
            observable = case.pop("observable", group.get("observable"))
            point = next(iter(select(points, **case)), Point({}, {}))
            ours = point.numbers.get(observable)
            yield Comparison(shown, text, ours, tuple(point.warnings))


def main_table(groups: list[Group]) -> Table:
    header = ["Quantity", "Worst case", "Published", "Ours", "Distance", "Beyond 3σ"]
    return Table("Published values and ours", header, [group.row() for group in groups])


def detailed_table(group: Group) -> Table:
    rows = [[*one.cells(), "; ".join(one.warnings)] for one in group.comparisons]
    return Table(group.title, ["Case", "Published", "Ours", "Distance", "Warnings"], rows, True)
