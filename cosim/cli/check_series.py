"""The part of `equiwatt check` that shows how the files were understood."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from equiwatt.inputs.site import Site
    from equiwatt.scenarios.errors import Problem

PlotOption = Annotated[
    Path | None,
    typer.Option(
        "--plot", metavar="PAGE", dir_okay=False, help="Plot the series from files on this HTML page."
    ),
]


def show_series(site: "Site", notes: list["Problem"], page: Path | None, as_json: bool) -> dict[str, Any]:
    """Prints them unless `as_json`, and gives them for the JSON object. What it notices joins `notes`."""
    from equiwatt.inputs.understood import holiday_notes, series_read
    from equiwatt.report.inputs_page import HEADERS, TEXT_COLUMNS, by_table, row, write_inputs_page
    from equiwatt.results.files import make_folder

    notes += holiday_notes(site)
    series = series_read(site)
    for line, keys in {} if as_json else by_table(series).items():
        # Not a rich table, which would break names in two to fit a narrow terminal or a pipe.
        rows = [list(HEADERS), *(row(key, series[key]) for key in keys)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        typer.echo(line)
        for cells in rows:
            padded = (
                f"{cell:{'<' if at < TEXT_COLUMNS else '>'}{widths[at]}}" for at, cell in enumerate(cells)
            )
            typer.echo(f"  {'  '.join(padded)}")
        typer.echo()
    if page is None:
        return {"series": series}
    make_folder(page.absolute().parent)
    write_inputs_page(page, site, series, notes)
    if not as_json:
        typer.echo(f"The series are plotted in {page}.")
    return {"series": series, "plot": page}
