"""What the commands do, for scripts and notebooks."""

import json
import logging
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from equiwatt.inputs.site import Extensions, Site
from equiwatt.results.plain import plain
from equiwatt.results.results import Moment, Results
from equiwatt.scenarios.reading.objects import copied, holds_objects
from equiwatt.scenarios.reading.overrides import ObjectOverride
from equiwatt.studies.solution import Solution, solve_site
from equiwatt.world.checking import checked_site

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from equiwatt.controllers.forecasting import Forecaster
    from equiwatt.controllers.window import Game
    from equiwatt.studies.audit.outcome import Audit
    from equiwatt.world.loop import OutsideSimulators

ScenarioSource = str | Path | dict[str, Any]
_log = logging.getLogger("equiwatt")


def load(
    scenario: ScenarioSource, overrides: Mapping[str, Any] | None = None, *, allow_fmu: bool = False
) -> Site:
    """A checked site from a bundled name, a YAML file, a run folder, or a dictionary with the file's keys.

    `overrides` are by dotted key, such as `{"time.duration": "7d"}`. Raises `InputError` with every problem.
    Only with `allow_fmu` may the site's FMUs run, which are programs.
    """
    if overrides is not None and not isinstance(overrides, Mapping):
        raise TypeError('overrides are a dictionary, such as {"time.duration": "7d"}')
    settings = [_override(key, value) for key, value in (overrides or {}).items()]
    return _announced(replace(checked_site(scenario, settings), allow_fmu=allow_fmu))


def solve(
    site: Site | ScenarioSource,
    *,
    models: str | Path | None = None,
    game: "Game | None" = None,
    extend: Extensions | None = None,
    forecaster: "Forecaster | None" = None,
) -> Solution:
    """Play one game over one horizon, with no plant. Raises `PlanningError` if there is no plan.

    `models` is a folder for each follower's problem, as LP files. `extend` holds, by party, a function that
    adds constraints or costs to its Pyomo block.
    """
    solution = solve_site(
        _site(site, game, extend), None if models is None else Path(models), game, forecaster
    )
    for note in solution.plan.details.get("notes", []):
        _log.warning("%s", note)
    return solution


def run(
    site: Site | ScenarioSource,
    out: str | Path | None = None,
    *,
    resume: bool = False,
    arm: bool = False,
    allow_fmu: bool = False,
    progress: bool = True,
    metrics: int | str | None = None,
    game: "Game | None" = None,
    extend: Extensions | None = None,
    forecaster: "Forecaster | None" = None,
    simulators: "OutsideSimulators | None" = None,
) -> Results:
    """Run the co-simulation into the folder `out`, or a new one in runs/.

    An interrupt is raised as `KeyboardInterrupt` once the folder is in order. `resume` goes on from there.
    Only with `arm` are setpoints written to real devices, and only with `allow_fmu` do FMUs run.
    `metrics` is a port, or `HOST:PORT`, at which Prometheus can watch the run.
    """
    from equiwatt.report import write_report
    from equiwatt.report.terminal import progress_bar
    from equiwatt.results.against_tariff import SUBFOLDER
    from equiwatt.results.store.folder import choose_folder
    from equiwatt.simulators.fmu.permission import cleared_to_run
    from equiwatt.world.beside_tariff import awaits_comparison, compare_with_tariff
    from equiwatt.world.monitoring import monitored
    from equiwatt.world.runner import run_site

    site = cleared_to_run(_site(site, game, extend), allow_fmu)
    with monitored(site.scenario, metrics) as on_step:
        folder = choose_folder(site, resume) if out is None else Path(out)
        with progress_bar(str(folder)) if progress else nullcontext() as bar:
            parts: dict[str, Any] = {"game": game, "forecaster": forecaster, "simulators": simulators}
            results = run_site(
                site,
                folder,
                resume=resume,
                arm=arm,
                progress=bar,
                on_step=on_step,
                report=write_report,
                **parts,
            )
    repeatable = forecaster is None and simulators is None  # they may remember the first run
    if repeatable and awaits_comparison(results):
        with progress_bar(str(folder / SUBFOLDER)) if progress else nullcontext() as bar:
            results = compare_with_tariff(site, results, bar, write_report)
    said = set(map(str, site.notes))
    for warning in (warning for warning in results.summary["warnings"] if warning not in said):
        _log.warning("%s", warning)
    if not results.finished or (repeatable and awaits_comparison(results)):
        raise KeyboardInterrupt(f"the run in {folder} was stopped; resume=True goes on with it")
    return results


def figures(
    of: Site | Solution | Results, start: Moment = None, end: Moment = None
) -> "Mapping[str, Figure]":
    """Plotly figures by title: a run's as in its report, a solution's plan, or a site's inputs.

    `start` and `end` limit a run's plots over time, as they do its tables.
    """
    from equiwatt.report.figures import run_figures
    from equiwatt.studies.figures import site_figures, solution_figures

    if isinstance(of, Results):
        return run_figures(of.folder, of._span(start, end))
    if not isinstance(of, Site | Solution):
        raise TypeError(f"figures takes a site, a solution or Results, not a {type(of).__name__}")
    if start is not None or end is not None:
        raise TypeError("start and end are only for Results")
    return site_figures(of) if isinstance(of, Site) else solution_figures(of)


def validate_network(
    meters: Any, *, feeder: Any = None, heat: Any = None, progress: bool = True, **options: Any
) -> "Audit":
    """Audit a real network's losses from its meters, as `equiwatt validate network` does.

    `meters` is a file, a data frame or a list of them. `feeder` and `heat` are files, or networks of
    pandapower and pandapipes. `options` are the command's flags, such as `electric_class=0.5` or
    `zone="Europe/Berlin"`.
    """
    from equiwatt.report.terminal import progress_bar
    from equiwatt.studies.audit.options import Options
    from equiwatt.studies.audit.run import audit

    with progress_bar("audit") if progress else nullcontext() as bar:
        found = audit(feeder, heat, meters, Options.of(options), bar)
    for note in found.notes:
        _log.warning("%s", note)
    return found


def _override(key: str, value: Any) -> str:
    value = copied(value)
    if holds_objects(value):
        return ObjectOverride(key, value)
    return f"{key}={json.dumps(value, default=_as_json, ensure_ascii=False)}"


def _as_json(value: Any) -> Any:
    converted = plain(value)
    if converted is value:
        raise TypeError(f"an override cannot hold a {type(value).__name__}")
    return converted


def _site(site: Site | ScenarioSource, game: "Game | None", extend: Extensions | None) -> Site:
    if not isinstance(site, Site):
        site = _announced(checked_site(site, own_game=game is not None))
    if extend is not None:
        if not isinstance(extend, Mapping) or not all(map(callable, extend.values())):
            raise TypeError('extend is a dictionary of functions by party, such as {"home": add_my_limit}')
        site = replace(site, extensions=dict(extend))
    return site


def _announced(site: Site) -> Site:
    for note in site.notes:
        _log.warning("%s", note)
    return site
