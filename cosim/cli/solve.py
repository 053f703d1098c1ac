"""`equiwatt solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from equiwatt.cli.common import (
    JsonOption,
    ScenarioArgument,
    SetOption,
    print_json,
    table,
    warn,
)
from equiwatt.report.terminal import console

if TYPE_CHECKING:
    from equiwatt.studies.solution import Solution


def command(
    scenario: ScenarioArgument,
    method: Annotated[
        str | None, typer.Option(metavar="M", help="fast, exact, icoa or bcoa. By default, market.method.")
    ] = None,
    models: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write each follower's problem at the posted prices as an LP file."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Play one game over one horizon, with no plant.

    Example: equiwatt solve community --method exact --models models/
    """
    from equiwatt.studies.solution import solve_site
    from equiwatt.world.checking import checked_site

    site = checked_site(scenario, [*(overrides or ()), *([f"market.method={method}"] if method else [])])
    warn(site.notes)
    solution = solve_site(site, models)
    warn(solution.plan.details.get("notes", []))
    if as_json:
        print_json(solution.summary)
        return
    _show(solution)
    if models:
        typer.echo(f"The followers' problems are in {models}")


def _show(solution: "Solution") -> None:
    from equiwatt.studies.solution_wording import worded

    out, wording = console(), worded(solution.scenario, solution.game, solution.plan, solution.seconds)
    out.print(f"{wording.headline}\n", style="bold")
    for headers, rows in wording.tables:
        out.print(table(headers, rows), "")
    for remark in wording.remarks:
        out.print(remark)
