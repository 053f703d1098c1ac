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
from equiwatt.results.plain import number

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
    scenario, plan, out = solution.scenario, solution.plan, console()
    start, end = (scenario.time.local(int(edge)) for edge in plan.edges_s[[0, -1]])
    out.print(
        f"{scenario.name}: the {scenario.market.game} game from {start:%Y-%m-%d %H:%M} "
        f"to {end:%Y-%m-%d %H:%M}, solved in {solution.seconds:.2f} s\n",
        style="bold",
    )
    rows: list[tuple[str, ...]] = [
        (name, number(plan.payoffs.get(name)), f"{plan.regrets[name]:.1e}" if name in plan.regrets else "-")
        for name in {**plan.payoffs, **plan.regrets}
    ]
    out.print(table(("party", f"payoff, {scenario.currency}", "regret"), rows), "")
    hours = (plan.edges_s[1:] - plan.edges_s[:-1]) / 3600
    rows = [
        (name, *(number(price, 4) for price in (curve.min(), curve @ hours / hours.sum(), curve.max())))
        for name, curve in plan.prices.items()
    ]
    if rows:
        out.print(table((f"price, {scenario.currency}/kWh", "lowest", "mean", "highest"), rows), "")
    if plan.leader_payoff is not None:
        bound = (
            "" if plan.upper_bound is None else f"; no prices can give more than {number(plan.upper_bound)}"
        )
        out.print(f"The leader gets {number(plan.leader_payoff)} {scenario.currency}{bound}.")
    if plan.regrets:
        out.print("Regret is what a player could gain by deviating alone, as a share of its payoff.")
