"""The one report on all jobs: `report.html`, its figures, and its two main tables as Markdown."""

import base64
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from lba_mpi.analysis.output.report import Report, Section, render
from lba_mpi.analysis.output.tables import Table
from tools.reproduce import consistency, costs, roots, spectra, topology
from tools.reproduce.comparisons import Source, detailed_table, main_table, published_groups
from tools.reproduce.plan import JOBS
from tools.reproduce.results import Results

TITLE = "The results of Elser's thesis, reproduced"
CREDIT = (
    "Published values are from S. Elser, The Local Bosonic Algorithm applied to the massive "
    "Schwinger model (Humboldt-Universität zu Berlin). A row shows the worst of its comparisons; "
    "all are listed below. Where no error was published, the distance counts ours alone. "
    "docs/validation.md discusses the disagreements."
)
SOURCES: dict[str, Source] = {
    "critical kappas": consistency.critical_kappas,
    "correction factors": consistency.correction_factors,
    "costs": costs.scanned_costs,
    "lowest costs": costs.lowest_costs,
}


def write_report(results: Results) -> Path:
    groups = [*published_groups(results, SOURCES), *roots.groups()]
    minima = costs.minima(results)
    comparison, lowest = main_table(groups), costs.summary_table(minima)
    cost_plots = chain(costs.summary_plot(minima), costs.plane_plots(results))

    report = Report(TITLE)
    report.sections = [
        Section(
            "Comparison", CREDIT, [comparison, *map(detailed_table, groups)], [], [*gaps(results)]
        ),
        Section("Consistency", "", [], render(consistency.plots(results))),
        Section("Spectra", "", [], render(spectra.plots(results))),
        Section("Topology", "", [], render(topology.plots(results))),
        Section("Root orderings", "", [], render(roots.plots(results))),
        Section("Costs", "", [lowest, costs.minima_table(minima)], render(cost_plots)),
    ]
    files = report.files() | {"tables.md": [_markdown(comparison), "\n", _markdown(lowest)]}
    for picture in (picture for section in report.sections for picture in section.pictures):
        files[picture.path.replace(".pdf", ".svg")] = [base64.b64decode(picture.svg)]
    (results.folder / "figures").mkdir(parents=True, exist_ok=True)
    for name, pieces in files.items():
        content = (piece.encode() if isinstance(piece, str) else piece for piece in pieces)
        (results.folder / name).write_bytes(b"".join(content))
    return results.folder / "report.html"


def gaps(results: Results) -> Iterator[str]:
    for job in JOBS:
        if missing := results.summary(job, "missing"):
            yield f"{job}: {len(missing)} run(s) are unfinished or have failed"
        elif not results.points(job):
            yield f"{job} has not been run"
        for point in results.points(job):
            if not point.entry["exact"]:
                yield f"{job}: {point.entry['scanned']} is not exact: {', '.join(point.warnings)}"


def _markdown(table: Table) -> str:
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
