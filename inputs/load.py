"""From a scenario's name, file or dictionary to a checked Site. Every problem is reported at once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from equiwatt.inputs.car_stays import car_stays
from equiwatt.inputs.series import timelines
from equiwatt.inputs.series.builder import SeriesBuilder
from equiwatt.inputs.site import Site
from equiwatt.scenarios.checks import connection_problems, reference_problems, source_notes
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.reading.draft import CASES, Draft, names_file, read_draft
from equiwatt.scenarios.reading.repeats import Columns
from equiwatt.scenarios.reading.yaml_text import write_yaml
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.scenarios.spec.series import Weather
from equiwatt.scenarios.spec.table import TableFormat
from equiwatt.scenarios.text import suggestion

Source = str | Path | dict[str, Any]
Check = Callable[[Scenario], Iterable[Problem]]


def bundled_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(CASES.glob("*.yaml"))}


def load_site(
    source: Source, overrides: Sequence[str] = (), checks: Sequence[Check] = (), first: Check | None = None
) -> Site:
    """`overrides` are `KEY=VALUE`. `checks` add their problems, once schema and names are sound.

    What `first` finds is raised before any file is read, since that could take long.
    """
    draft = read_draft(_locate(source), overrides, _iso_stamp, _read_cells)
    if first and draft.scenario is not None and (problems := list(first(draft.scenario))):
        draft.problems += problems
        draft.raise_problems()
    return _build(draft, checks)


def _iso_stamp(text: str) -> str | None:
    from equiwatt.inputs.tables.dates import iso_stamp  # slow to import

    return iso_stamp(text)


def _read_cells(path: Path, format: TableFormat, notes: list[Problem]) -> Columns:
    from equiwatt.inputs.tables.cells import read_cells  # slow to import

    return read_cells(path, format, notes)


def read_scenario(source: Source, overrides: Sequence[str] = ()) -> tuple[Scenario, Path]:
    """The scenario and the folder that its paths start from. Only a table of `repeat` is opened too."""
    draft = read_draft(_locate(source), overrides, _iso_stamp, _read_cells)
    draft.problems += reference_problems(draft)
    draft.raise_problems()
    assert draft.scenario is not None
    return draft.scenario, draft.folder


def scenario_folder(source: Source) -> Path:
    """What the scenario's relative paths start from."""
    path = _locate(source)
    return Path.cwd() if isinstance(path, dict) else path.absolute().parent


def build_site(scenario: Scenario, folder: Path, checks: Sequence[Check] = ()) -> Site:
    return _build(Draft.of(scenario, folder), checks)


def reseeded(site: Site, seed: int) -> Site:
    """The same site with another `seed`.

    Only its series depend on that, so its networks are not read again.
    """
    if seed == site.scenario.seed:
        return site
    draft = Draft.of(site.scenario.model_copy(update={"seed": seed}), site.folder)
    series = _timelines(draft)
    draft.raise_problems()
    assert draft.scenario is not None
    return replace(site, scenario=draft.scenario, **series)


def dump_scenario(scenario: Scenario) -> str:
    """YAML that reads back as the same scenario, even after a default has changed: all are written out."""
    return write_yaml(scenario.model_dump(mode="json"))


def input_files(scenario: Scenario) -> dict[str, str]:
    """Every file that a scenario names, by dotted key, as it is written there."""
    return dict(_files(scenario, ()))


def _files(section: Any, path: tuple[str, ...]) -> Iterable[tuple[str, str]]:
    if isinstance(section, BaseModel):
        for key, value in section:
            if isinstance(value, str) and names_file(key):
                yield ".".join((*path, key)), value
            else:
                yield from _files(value, (*path, key))
    elif isinstance(section, dict | list):
        for name, value in section.items() if isinstance(section, dict) else enumerate(section):
            yield from _files(value, (*path, str(name)))


def _locate(source: Source) -> Path | dict[str, Any]:
    """A bundled name wins over a folder of that name, which is most likely the output of an earlier run."""
    if isinstance(source, dict):
        return source
    path, cases = Path(source), bundled_cases()
    try:
        if path.is_file():
            return path
        if str(source) in cases:
            return cases[str(source)]
        if (path / "scenario.yaml").is_file():
            return path / "scenario.yaml"
        if path.exists() or path.suffix or len(path.parts) > 1:
            return path
    except OSError:
        return path  # reading it names the cause
    raise InputError.at(
        "", f"is neither a file nor a bundled case; {suggestion(str(source), cases)}", str(source)
    )


def _build(draft: Draft, checks: Sequence[Check]) -> Site:
    references = reference_problems(draft)
    draft.problems += references
    networks = _feeders(draft) | _heat_networks(draft)
    series = _timelines(draft)
    for check in checks if draft.scenario is not None and not references else ():
        draft.problems += check(draft.scenario)  # type: ignore[arg-type]
    draft.raise_problems()
    assert draft.scenario is not None
    site = Site(
        draft.scenario,
        draft.folder,
        series["profiles"],
        series["tariffs"],
        draft.placed(draft.notes),
        starts_now=draft.starts_now,
        readings=series["readings"],
        **networks,
    )
    if site.heat is not None:
        from equiwatt.inputs.heat_draws import peak_draws_kw, unserved_stations
        from equiwatt.networks.heat.slow_pipes import slow_pipes

        notes = [*source_notes(draft, site.heat.junction_index, site.heat.source_index)]
        notes += unserved_stations(site, site.heat)
        site.notes.extend(draft.placed(notes + slow_pipes(site.heat, peak_draws_kw(site, site.heat))))
    return site


def _timelines(draft: Draft) -> dict[str, Any]:
    sections = draft.sections
    if "time" not in sections:
        return {}
    weather, seed = sections.get("weather", Weather()), sections.get("seed", 0)
    builder = SeriesBuilder(sections["time"], weather, draft.folder, seed, sections.get("currency", "EUR"))
    devices = draft.valid("devices")
    stays = car_stays(devices, sections["time"], draft.folder, seed, draft.problems, draft.notes)
    profiles = timelines.profiles(builder, devices, draft.problems)
    built: dict[str, Any] = {"profiles": replace(profiles, stays=stays)}
    if "tariffs" in sections:
        built["tariffs"] = timelines.tariffs(builder, sections["tariffs"], draft.problems)
    draft.notes += builder.notes
    return built | {"readings": builder.readings}


def _feeders(draft: Draft) -> dict[str, Any]:
    if draft.sections.get("feeder") is None:
        return {}
    from equiwatt.networks.feeder.checks import feeder_notes, sensor_problems
    from equiwatt.networks.feeder.model import load_feeder

    plant, planning = _models(draft, draft.sections["feeder"], load_feeder)
    for model, name in ((plant, "feeder"), (planning, "planning feeder")):
        if model is not None and (name == "feeder" or model is not plant):
            draft.problems += connection_problems(
                draft, "bus", "electricity", name, model.bus_index, model.bus_names
            )
    if plant is not None:
        draft.problems += sensor_problems(plant, draft.sections.get("sensors", {}))
        draft.notes += feeder_notes(plant, draft.sections["feeder"], draft.valid("devices"))
    return {"feeder": plant, "planning_feeder": planning}


def _heat_networks(draft: Draft) -> dict[str, Any]:
    if draft.sections.get("heat_network") is None:
        return {}
    from equiwatt.networks.heat.model import load_heat

    plant, planning = _models(draft, draft.sections["heat_network"], load_heat)
    for model, name in ((plant, "heat network"), (planning, "planning heat network")):
        if model is not None and (name == "heat network" or model is not plant):
            draft.problems += connection_problems(
                draft, "junction", "heat", name, model.junction_index, model.junction_names
            )
    return {"heat": plant, "planning_heat": planning}


def _models(draft: Draft, spec: BaseModel, load: Callable[..., Any]) -> tuple[Any, Any]:
    """A network for the plant and for planning, each None if it cannot be read."""

    def attempt(planning: bool) -> Any:
        try:
            model = load(spec, draft.folder, planning=planning)
        except InputError as error:
            draft.problems += error.problems
            return None
        draft.notes += model.notes
        return model

    plant = attempt(planning=False)
    differs = getattr(spec, "planning_file", None) or getattr(spec, "plant_loss_factors", None)
    return plant, attempt(planning=True) if differs else plant
