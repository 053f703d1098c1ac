"""Pages about runs: the report, its live twin, and comparisons."""

from pathlib import Path

REPORT = "report.html"


def write_report(folder: Path) -> Path:
    """Write report.html into a run folder, of the intervals that it holds now."""
    from equiwatt.report.run_page import run_body
    from equiwatt.report.shell import write_page
    from equiwatt.report.stored import StoredRun

    run = StoredRun(Path(folder))
    write_page(run.folder / REPORT, run.title, run_body(run))
    return run.folder / REPORT
