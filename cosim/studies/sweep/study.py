"""A sweep from start to end: the cases that are left, then the table and the page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from equiwatt.report.markup import Html, note, panel, table
from equiwatt.results.files import write_whole
from equiwatt.scenarios.errors import RunError
from equiwatt.studies.comparison import compare_summaries
from equiwatt.studies.comparison_page import write_comparison
from equiwatt.studies.sweep.cases import Case
from equiwatt.studies.sweep.cluster import connected, run_cases
from equiwatt.studies.sweep.folder import SweepFolder, claimed
from equiwatt.studies.sweep.table import Row, overview, table_text

TABLE, PAGE = "results.csv", "comparison.html"


@dataclass(frozen=True)
class Study:
    rows: list[Row]
    skipped: int  # cases that an earlier call had finished
    table: Path
    page: Path | None  # None if no case is finished
    stopped: str  # why some cases were not run


def run_study(
    cases: Sequence[Case], path: Path, scheduler: str | None, workers: int | None, say: Callable[[str], None]
) -> Study:
    """The table and the page are written however the cases end, even after Ctrl-C."""
    errors: dict[str, str] = {}
    stopped = ""
    with claimed(path) as folder:
        left = [case for case in cases if folder.summary_of(case) is None]
        say(f"Cases: {len(cases)}, of which {len(cases) - len(left)} are already finished in {path}")
        try:
            if left:
                _run(left, folder, scheduler, workers, errors, say)
        except (KeyboardInterrupt, RunError) as error:
            stopped = str(error) or "interrupted"
        rows = [_row(case, folder, errors.get(case.digest, "")) for case in cases]
        summaries = {row.label: row.summary for row in rows if row.summary}
        comparison = compare_summaries(summaries, varied=True) if summaries else {"runs": {}}
        write_whole(path / TABLE, table_text(rows, path, comparison["runs"]))
        (path / PAGE).unlink(missing_ok=True)  # it may be of another grid
        if summaries:
            write_comparison(path / PAGE, comparison, *_panels(rows))
    return Study(rows, len(cases) - len(left), path / TABLE, path / PAGE if summaries else None, stopped)


def _run(
    cases: Sequence[Case],
    folder: SweepFolder,
    scheduler: str | None,
    workers: int | None,
    errors: dict[str, str],
    say: Callable[[str], None],
) -> None:
    distinct = list({case.digest: case for case in cases}.values())  # 1h and 60min are one case
    with connected(scheduler, workers) as client:
        for done, (case, outcome) in enumerate(run_cases(client, distinct, say), 1):
            log, verdict = folder.keep_log(case, outcome.log), "finished"
            if outcome.files:
                folder.keep(case, outcome.files)
            else:
                errors[case.digest] = " ".join(outcome.error.split()) or "no cause was given"
                verdict = f"failed: {errors[case.digest]}{f' (see {log})' if log else ''}"
            say(f"{done} of {len(distinct)}: {case.label}: {verdict}")


def _panels(rows: Sequence[Row]) -> list[Html]:
    headers, lines, keys = overview(rows)
    panels = []
    if len(lines) < len(rows):
        caption = note("Mean ± standard deviation. Fallback intervals and violations are added up.")
        panels.append(panel("Over the seeds", table(headers, lines, range(keys)), caption))
    if missing := [[row.label, row.status, row.error] for row in rows if not row.summary]:
        panels.append(panel("Cases without a result", table(["case", "status", "cause"], missing, range(3))))
    return panels


def _row(case: Case, folder: SweepFolder, error: str) -> Row:
    if summary := folder.summary_of(case):
        return Row(case.label, case.settings, "finished", "", folder.run_of(case), summary)
    return Row(case.label, case.settings, "failed" if error else "not run", error, None, None)
