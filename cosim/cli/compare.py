"""`equiwatt compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from equiwatt.cli.common import JsonOption, print_json, table, warn
from equiwatt.report.terminal import console
from equiwatt.scenarios.errors import InputError, Problem

_MOST_ABREAST, _MOST_PARTIES = 5, 20


def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Two or more run folders.")],
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page; by default comparison.html beside the first run."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Put runs side by side, with each market's welfare as a share of central's.

    Example:
      equiwatt run district --set market.game=central --out runs/central
      equiwatt compare runs/district runs/central
    """
    from equiwatt.studies.comparison import compare_summaries
    from equiwatt.studies.comparison_page import write_comparison

    comparison = compare_summaries(_summaries(runs))
    plot = plot or runs[0].resolve().parent / "comparison.html"
    if plot.suffix.lower() not in (".html", ".htm") or plot.is_dir():
        raise InputError.at("--plot", f"{plot} is not the name of an .html file")
    plot.parent.mkdir(parents=True, exist_ok=True)
    write_comparison(plot, comparison)
    warn(comparison["warnings"])
    if as_json:
        print_json(comparison | {"plot": plot})
    else:
        _show(comparison)
        typer.echo(f"Page: {plot.absolute()}")


def _summaries(folders: list[Path]) -> dict[str, dict[str, Any]]:
    """Labelled by the folders' names, or by their paths if names repeat."""
    from equiwatt.results.results import Results

    # `runs/*` also matches the page of an earlier comparison.
    folders = [folder for folder in folders if not (folder.suffix == ".html" and folder.is_file())]
    names = [folder.resolve().name for folder in folders]
    labels = names if len(set(names)) == len(names) else list(map(str, folders))
    summaries, problems, seen = {}, [], set()
    for label, folder in zip(labels, folders, strict=True):
        try:
            summaries[label] = Results(folder).summary
        except InputError as error:
            problems += error.problems
            continue
        if folder.resolve() in seen:
            problems.append(Problem("", "is given twice", str(folder)))
        elif not summaries[label]["intervals"]:
            problems.append(Problem("", "holds no finished interval yet", str(folder)))
        seen.add(folder.resolve())
    if len(folders) < 2:
        problems.append(Problem("", "give two or more run folders to compare"))
    if problems:
        raise InputError(problems)
    return summaries


def _show(comparison: dict[str, Any]) -> None:
    from equiwatt.report.markup import number
    from equiwatt.studies.comparison import EXPLANATION, currency, figure_rows, payoffs_by_party, subject

    out, labels = console(), list(comparison["runs"])
    rows, payoffs = figure_rows(comparison), list(payoffs_by_party(comparison).items())
    for party, own in payoffs[:_MOST_PARTIES]:
        rows.append([f"Payoff of {party}, {currency(comparison)}", *(number(one, 2) for one in own)])
    out.print(f"{subject(comparison)}\n", style="bold")
    for first in range(0, len(labels), _MOST_ABREAST):
        part = slice(first, first + _MOST_ABREAST)
        # Plain signs, so that a number can be copied and a legacy code page shows it.
        cells = [[row[0], *(cell.translate(_PLAIN) for cell in row[1:][part])] for row in rows]
        out.print(table(["", *labels[part]], cells), "")
    if payoffs[_MOST_PARTIES:]:
        out.print(f"The page has the payoffs of all {len(payoffs)} parties.")
    out.print(EXPLANATION, "")


_PLAIN = str.maketrans("−–\u00a0", "-- ")
