"""The report: one HTML file that needs nothing else, and each of its figures as a PDF."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import jinja2
import matplotlib.style
import numpy as np
import yaml

from lba_mpi.analysis.output import headings, labels, report_tables
from lba_mpi.analysis.output.entry import Entry
from lba_mpi.analysis.output.figures import Plot, point_plots, scan_plots
from lba_mpi.analysis.output.tables import Table, facts
from lba_mpi.analysis.physics.point import Point
from lba_mpi.analysis.scan import Digest

LONGEST_LIST = 500
CREATOR = "lba_mpi reduce"
STYLE = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": CREATOR,
}


@dataclass(frozen=True)
class Picture:
    path: str
    caption: str
    svg: str
    """In base 64."""
    pdf: bytes
    detail: bool


@dataclass(frozen=True)
class Section:
    title: str
    facts: str
    tables: list[Table]
    pictures: list[Picture]
    warnings: Sequence[str] = ()
    job: str = ""


class Report:
    def __init__(self, title: str) -> None:
        """A title that names a folder gives way to the physics of its runs."""
        self.title = self.source = title
        self.method = ""
        self.sections: list[Section] = []

    def add_point(self, point: Point, entry: Entry, prefix: str) -> None:
        self._describe(entry["job"])
        section = Section(
            title=labels.settings(entry["scanned"]),
            facts=labels.numbers(facts(entry)),
            tables=list(report_tables.of_point(entry)),
            pictures=render(point_plots(point), prefix),
            warnings=[labels.numbers(text) for text in entry["warnings"]],
            job=yaml.safe_dump(entry["job"], sort_keys=False, allow_unicode=True),
        )
        self.sections.append(section)

    def add_scan(
        self, scan: Entry, points: Sequence[Digest], entries: Callable[[], Iterable[Entry]]
    ) -> None:
        self._describe(headings.shared(entry["job"] for entry in entries()))
        section = Section(
            title=headings.scan_over(scan["keys"]),
            facts=f"{len(points)} of {scan['points']} points have results",
            tables=list(report_tables.of_scan(scan, entries(), LONGEST_LIST)),
            pictures=render(scan_plots(points, scan["keys"])),
        )
        self.sections.insert(0, section)

    def _describe(self, job: headings.Job) -> None:
        self.title, self.method = headings.physics(job), headings.method(job)

    def files(self) -> dict[str, Iterable[str | bytes]]:
        """By their paths within `reduced/`."""
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("lba_mpi.analysis.output", "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
        )
        page = templates.get_template("report.html").render(report=self, version=version("lba_mpi"))
        pictures = (picture for section in self.sections for picture in section.pictures)
        return {**{picture.path: [picture.pdf] for picture in pictures}, "report.html": [page]}

    @staticmethod
    def is_figure(path: Path) -> bool:
        """Whether a report made this file, so that a user's own are never removed."""
        return path.is_file() and f"/Creator ({CREATOR})".encode() in path.read_bytes()


def render(plots: Iterable[Plot], prefix: str = "") -> list[Picture]:
    """Figures are made lazily, here, so that they get our style and not the user's."""
    pictures = []
    with matplotlib.style.context(["default", STYLE]), np.errstate(all="ignore"):
        for name, caption, figure, detail in plots:
            svg, pdf = io.BytesIO(), io.BytesIO()
            figure.savefig(svg, format="svg", metadata={"Date": None})
            figure.set_layout_engine("none")  # laying out is half of the work; once is enough
            figure.savefig(pdf, format="pdf", metadata={"Creator": CREATOR, "CreationDate": None})
            encoded = base64.b64encode(svg.getvalue()).decode()
            pictures.append(
                Picture(f"figures/{prefix}{name}.pdf", caption, encoded, pdf.getvalue(), detail)
            )
    return pictures
