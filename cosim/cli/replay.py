"""`equiwatt replay`."""

from pathlib import Path
from typing import Annotated

import typer

from equiwatt.cli.common import FAILED, AllowFmuOption, JsonOption, RunArgument, print_json
from equiwatt.report.terminal import progress_bar


def command(
    run: RunArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The replay's run folder. By default, a new one in runs/."),
    ] = None,
    allow_fmu: AllowFmuOption = False,
    as_json: JsonOption = False,
) -> None:
    """Play a recorded run again from its stored readings, with no devices and no waiting.

    Exits with 1 if a decision differs from the recorded one.

    Example: equiwatt replay runs/lab
    """
    from equiwatt.cli.summary_view import show_summary, whereabouts
    from equiwatt.results.results import Results
    from equiwatt.results.store.folder import choose_folder
    from equiwatt.simulators.fmu.permission import cleared_to_run
    from equiwatt.studies.replay import compare_decisions, replay

    recorded = Results(run)
    site = cleared_to_run(recorded.site(), allow_fmu)
    folder = out or choose_folder(site, False)
    with progress_bar(str(folder)) as progress:
        replayed = replay(recorded, folder, progress, site)
    comparison = compare_decisions(recorded, replayed)
    if as_json:
        typer.echo(whereabouts(folder), err=True)
        print_json(replayed.summary | {"replay": comparison})
    else:
        show_summary(replayed.summary, folder)
        if comparison["different"]:
            typer.echo(
                "{different} of {decisions} decisions differ. First at {first_difference}".format(
                    **comparison
                )
            )
            typer.echo("A replay uses today's controller, so a run of an earlier release may differ.")
        else:
            typer.echo(f"All {comparison['decisions']} decisions are the same as in {run}.")
    if comparison["different"]:
        raise typer.Exit(FAILED)
