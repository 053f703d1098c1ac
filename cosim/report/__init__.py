"""Pages about runs: the report, its live twin, and comparisons."""

from pathlib import Path
from typing import Any

REPORT = "report.html"


def write_report(folder: Path, summary: dict[str, Any] | None = None) -> Path:
    """Write report.html into a run folder. A `summary` that is at hand spares adding up again."""
    from equiwatt.report.run_page import run_body
    from equiwatt.report.shell import write_page
    from equiwatt.report.stored import StoredRun

    run = StoredRun(Path(folder))
    if summary and summary["intervals"] == run.reader.intervals:
        run.summary = summary
    write_page(run.folder / REPORT, run.title, run_body(run))
    return run.folder / REPORT
