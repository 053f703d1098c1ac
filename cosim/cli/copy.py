"""`equiwatt copy`."""

from pathlib import Path
from typing import Annotated

import typer

from equiwatt.cli.common import JsonOption, RunArgument, print_json


def command(
    run: RunArgument,
    to: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    as_json: JsonOption = False,
) -> None:
    """Copy a run safely, even while it goes on.

    The copy holds every interval stored so far, has its own summary and report, and can be resumed.

    Example: equiwatt copy runs/lab --to backups/lab-monday
    """
    from equiwatt.report import write_report
    from equiwatt.results.results import Results

    copy = Results(run).copy(to)
    write_report(copy.folder, copy.summary)
    done, total = copy.summary["intervals"], copy.summary["intervals_total"]
    if as_json:
        print_json({"folder": copy.folder, "intervals": done, "finished": copy.finished})
    else:
        typer.echo(f"Copied {done} of the run's {total} intervals to {to}.")
