"""`equiwatt sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from equiwatt.cli.common import (
    FAILED,
    AllowFmuOption,
    JsonOption,
    ScenarioArgument,
    print_json,
    table,
    warn,
)
from equiwatt.report.terminal import console
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.extras import require_extra

_SET_HELP = "Values of a scenario key. One value holds for all cases. Can be repeated."
_SEEDS_HELP = "Run each combination with N seeds, counting up from the scenario's."
_OUT_HELP = "The sweep's folder. By default, runs/NAME-sweep."
_WORKERS_HELP = "Cases at once on this machine. By default, one for each core."
_SCHEDULER_HELP = "Use the Dask cluster of this scheduler."


def command(
    scenario: ScenarioArgument,
    overrides: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=A,B", help=_SET_HELP)] = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help=_SEEDS_HELP)] = 1,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT_HELP)] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", min=1, help=_WORKERS_HELP)] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help=_SCHEDULER_HELP)] = None,
    allow_fmu: AllowFmuOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run every combination of some values and seeds, here or on a Dask cluster.

    It writes one table of results and a comparison page. A second call skips the cases that are finished.

    Examples:
      equiwatt sweep district --set market.game=tariff,community,central --seeds 3
      equiwatt sweep district --set tariffs.gas=0.04,0.06,0.08 --set time.duration=7d --out runs/gas
      equiwatt sweep site.yaml --seeds 100 --scheduler tcp://HOST:8786
    """
    require_extra("a sweep", extra="cluster", module="distributed", package="dask[distributed]")
    if scheduler is not None and workers is not None:
        raise InputError.at("", "is for this machine; with --scheduler, the cluster decides", "--workers")
    from equiwatt.studies.sweep.cases import make_cases
    from equiwatt.studies.sweep.folder import default_folder
    from equiwatt.studies.sweep.grid import read_grid
    from equiwatt.studies.sweep.study import run_study
    from equiwatt.studies.sweep.table import overview

    cases, notes = make_cases(scenario, read_grid(overrides or []), seeds, allow_fmu)
    warn(notes)
    folder = out or default_folder(cases[0].name)
    study = run_study(cases, folder, scheduler, workers, lambda line: typer.echo(line, err=True))
    statuses = [row.status for row in study.rows]
    counts = {
        status.replace(" ", "_"): statuses.count(status) for status in ("finished", "failed", "not run")
    }
    if as_json:
        print_json(
            counts | {"skipped": study.skipped, "table": study.table, "page": study.page, "cases": study.rows}
        )
    else:
        console().print(table(*overview(study.rows)))
    typer.echo(f"\nTable: {study.table}" + (f"\nComparison: {study.page}" if study.page else ""), err=as_json)
    if study.stopped:
        typer.echo(f"error: {study.stopped}", err=True)
    if left := len(cases) - counts["finished"]:
        typer.echo(f"Not finished: {left} of {len(cases)}. The same command runs only those.", err=True)
        raise typer.Exit(FAILED)
