"""`equiwatt run`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from equiwatt.cli.common import (
    FAILED,
    AllowFmuOption,
    JsonOption,
    ScenarioArgument,
    SetOption,
    print_json,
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
    arm: Annotated[
        bool, typer.Option("--arm", help="Allow setpoints to be written to real devices.")
    ] = False,
    until_stopped: Annotated[
        bool, typer.Option("--until-stopped", help="Go on until Ctrl-C or SIGTERM, for up to a year.")
    ] = False,
    metrics: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics, by default on loopback."),
    ] = None,
    overrides: SetOption = None,
    allow_fmu: AllowFmuOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run the co-simulation: a game every interval, the plant at every step.

    Ctrl-C stops it, and loses only the interval in progress.

    Examples:
      equiwatt run district
      equiwatt run district --set time.duration=7d --out runs/week
      equiwatt run runs/week --resume
      equiwatt run bench.yaml --set time.start=now --until-stopped --arm
    """
    from equiwatt.cli.summary_view import show_summary, whereabouts
    from equiwatt.report import write_report
    from equiwatt.report.terminal import progress_bar
    from equiwatt.results.against_tariff import SUBFOLDER
    from equiwatt.results.results import Results
    from equiwatt.results.store.folder import choose_folder
    from equiwatt.results.store.schema import DATABASE
    from equiwatt.simulators.fmu.permission import cleared_to_run
    from equiwatt.world.beside_tariff import awaits_comparison, compare_with_tariff
    from equiwatt.world.checking import checked_site
    from equiwatt.world.monitoring import monitored
    from equiwatt.world.runner import run_site

    overrides = [
        *(overrides or ()),
        *([_longest_duration(scenario, overrides or [])] if until_stopped else ()),
    ]
    site = cleared_to_run(checked_site(scenario, overrides), allow_fmu)
    warn(site.notes)
    with monitored(site.scenario, metrics) as on_step:
        folder = out or choose_folder(site, resume)
        if resume and not (folder / DATABASE).exists():
            warn([f"{folder} holds no run to resume, so it starts from the beginning"])
        elif resume and site.starts_now:
            began = Results(folder).scenario.time.start.isoformat()
            site = cleared_to_run(checked_site(scenario, [*overrides, f"time.start={began}"]), allow_fmu)
        with progress_bar(str(folder)) as progress:
            results = run_site(
                site, folder, resume=resume, arm=arm, progress=progress, on_step=on_step, report=write_report
            )
    if awaits_comparison(results):
        with progress_bar(str(folder / SUBFOLDER)) as progress:
            results = compare_with_tariff(site, results, progress, write_report)
    said = set(map(str, site.notes))
    warn(warning for warning in results.summary["warnings"] if warning not in said)
    if as_json:
        typer.echo(whereabouts(folder), err=True)
        print_json(results.summary)
    else:
        show_summary(results.summary, folder)
    if not results.finished or awaits_comparison(results):
        flags = " --arm" * arm + " --allow-fmu" * allow_fmu + (f" --metrics {metrics}" if metrics else "")
        typer.echo(f"Stopped. To go on: equiwatt run {shlex.quote(str(folder))} --resume{flags}", err=True)
        if not until_stopped:
            raise typer.Exit(FAILED)


def _longest_duration(scenario: str, overrides: list[str]) -> str:
    from equiwatt.inputs.load import read_scenario
    from equiwatt.scenarios.spec.time import MAX_STEPS

    time = read_scenario(scenario, overrides)[0].time
    return f"time.duration={min(365, (MAX_STEPS * time.step - time.horizon) // 86_400)}d"
