"""A run's summary, for the terminal."""

from pathlib import Path

from equiwatt.cli.common import table
from equiwatt.report import REPORT
from equiwatt.report.terminal import console
from equiwatt.results.wording import facts, headline, payoff_headers, payoff_rows
from equiwatt.scenarios.messages import Json


def show_summary(summary: Json, folder: Path) -> None:
    out = console()
    out.print(f"{headline(summary)}\n", style="bold")
    out.print(table(payoff_headers(summary), payoff_rows(summary)), "")
    out.print(table(("", ""), facts(summary), text_columns=2), "")
    out.print(whereabouts(folder), soft_wrap=True)


def whereabouts(folder: Path) -> str:
    report = folder / REPORT
    return f"Report: {report.absolute()}" if report.exists() else f"Results: {folder}"
