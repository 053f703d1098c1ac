"""`equiwatt check`."""

from typing import Annotated

import typer

from equiwatt.cli.check_hardware import ArmOption, HardwareOption, WaitOption, check_hardware
from equiwatt.cli.check_series import PlotOption, show_series
from equiwatt.cli.common import AllowFmuOption, JsonOption, ScenarioArgument, SetOption, print_json, warn


def _print_schema(asked: bool) -> None:
    if asked:
        from equiwatt.scenarios.spec.scenario import Scenario

        print_json(Scenario.model_json_schema())
        raise typer.Exit


SchemaOption = Annotated[
    bool,
    typer.Option(
        "--schema",
        callback=_print_schema,
        is_eager=True,
        help="Print the JSON Schema of scenario files, for editors. Needs no SCENARIO.",
    ),
]


def command(
    scenario: ScenarioArgument,
    overrides: SetOption = None,
    schema: SchemaOption = False,
    hardware: HardwareOption = False,
    arm: ArmOption = False,
    wait_s: WaitOption = 10.0,
    plot: PlotOption = None,
    allow_fmu: AllowFmuOption = False,
    as_json: JsonOption = False,
) -> None:
    """Check a scenario and its files, show how they were read, and list every problem.

    Examples:
      equiwatt check district --set market.game=park
      equiwatt check study.yaml --plot inputs.html
      equiwatt check lab --hardware
      equiwatt check --schema > scenario.schema.json
    """
    from equiwatt.world.checking import checked_site, starting_notes

    site = checked_site(scenario, overrides or ())
    notes = [*site.notes, *starting_notes(site, allow_fmu)]
    spec = site.scenario
    result = {
        "name": spec.name,
        "game": spec.market.game,
        "parties": len(spec.parties),
        "devices": len(spec.devices),
        "intervals": spec.time.duration // spec.time.interval,
    }
    read = show_series(site, notes, plot, as_json)
    result |= read if as_json else {}
    warn(notes)
    if hardware or arm:
        check_hardware(
            site, result | {"problems": [], "warnings": notes}, hardware, arm, wait_s, allow_fmu, as_json
        )
    elif as_json:
        print_json(result | {"problems": [], "warnings": notes})
    else:
        facts = ", ".join(f"{key} {value}" for key, value in result.items() if key != "name")
        typer.echo(f"{scenario} is ready to run: {facts}.")
