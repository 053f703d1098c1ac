"""`equiwatt run`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from equiwatt.cli.common import (
    FAILED,
    JsonOption,
    ScenarioArgument,
    SetOption,
    print_json,
    progress_bar,
    warn,
)


def command(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder. By default, a new one in runs/.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in that folder, or with the last in runs/.")
    ] = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the co-simulation: a game every interval, the plant at every step.

    Ctrl-C stops it, and loses only the interval in progress.

    Examples:
      equiwatt run district
      equiwatt run district --set time.duration=7d --out runs/week
      equiwatt run runs/week --resume
    """
    from equiwatt.checking import checked_site
    from equiwatt.cli.summary_view import show_summary
    from equiwatt.runner import run_site
    from equiwatt.store.folder import choose_folder

    site = checked_site(scenario, overrides or ())
    warn(site.notes)
    folder = out or choose_folder(site, resume)
    with progress_bar(str(folder)) as progress:
        results = run_site(site, folder, resume=resume, progress=progress)
    said = set(map(str, site.notes))
    warn(warning for warning in results.summary["warnings"] if warning not in said)
    if as_json:
        print_json(results.summary | {"folder": results.folder})
    else:
        show_summary(results.summary, folder)
    if not results.finished:
        typer.echo(f"Stopped. To go on: equiwatt run {shlex.quote(str(folder))} --resume", err=True)
        raise typer.Exit(FAILED)
