"""`equiwatt export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from equiwatt.cli.common import JsonOption, RunArgument, print_json


def command(
    run: RunArgument,
    to: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the files. Earlier exports are replaced.")
    ],
    format: Annotated[Literal["csv", "parquet"], typer.Option(help="Format of the tables.")] = "csv",
    as_json: JsonOption = False,
) -> None:
    """Write the tables of a run, finished or not, as CSV or Parquet.

    Example: equiwatt export runs/district --to tables/ --format parquet
    """
    from equiwatt.results.results import Results

    results = Results(run)
    files = results.export(to, format)
    done, total = results.summary["intervals"], results.summary["intervals_total"]
    if as_json:
        print_json({"files": files, "intervals": done, "finished": results.finished})
    else:
        typer.echo(f"Wrote {len(files)} files to {to}, with {done} of the run's {total} intervals.")
