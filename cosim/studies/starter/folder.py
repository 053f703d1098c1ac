"""Filling a folder with a scenario that has been checked, without touching what is already there."""

import filecmp
import os
import shutil
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from equiwatt.inputs.load import bundled_cases, input_files, read_scenario
from equiwatt.inputs.site import Site
from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.source import NAMED, named_network, network_from_file
from equiwatt.networks.heat.model import load_heat
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.spec.feeder import Feeder
from equiwatt.scenarios.spec.heat import HeatNetwork
from equiwatt.scenarios.text import suggestion
from equiwatt.studies.starter.draft import Draft
from equiwatt.studies.starter.from_feeder import draft_feeder
from equiwatt.studies.starter.from_heat import draft_heat
from equiwatt.studies.starter.text import SETTINGS, scenario_text
from equiwatt.world.checking import checked_site

SCENARIO = "scenario.yaml"
_DEFAULT_CASE = "district"
_LENT_SECTIONS = {"seed", "currency", "time", "market", "tariffs", "weather", "forecast"}
_LIMITS = ("v_min_pu", "v_max_pu", "max_loading_percent")
_DEAR = 0.75  # of the way from the lowest heat price to the highest, so that a price matters to its poster

Copies = dict[str, Path | bytes]  # by name in the new folder: the original, or the content


def write_starter(
    folder: Path, case: str | None = None, feeder: Path | None = None, heat: Path | None = None
) -> Site:
    """Write `folder`/scenario.yaml and the files that it names. Nothing is left behind if that fails.

    With a network, a `case` lends only its time, market, tariffs, weather and forecast.
    """
    if os.path.lexists(folder / SCENARIO):
        raise InputError.at("", "exists already, and is never overwritten", str(folder / SCENARIO))
    if folder.exists() and not folder.is_dir():
        raise InputError.at("", "is a file, not a folder", str(folder))
    if feeder is None and heat is None:
        path = _case_path(case or _DEFAULT_CASE)
        copies: Copies = {name: path.parent / name for name in input_files(read_scenario(path)[0]).values()}
        return _write(folder, path.read_text(encoding="utf-8"), copies)

    settings, copies = _settings_of(case) if case else (SETTINGS, {})
    drafts, problems = {}, []
    for key, given, take in (("feeder", feeder, _take_feeder), ("heat_network", heat, _take_heat)):
        try:
            if given is not None:
                drafts[key] = take(given, folder, settings, copies)
                copies |= drafts[key].files
        except InputError as error:
            problems += error.in_file(str(given)).problems
    if problems:
        raise InputError(problems)
    site = _write(folder, scenario_text(folder.resolve().name or "scenario", settings, drafts), copies)
    return replace(site, notes=[*(note for draft in drafts.values() for note in draft.notes), *site.notes])


def _case_path(case: str) -> Path:
    cases = bundled_cases()
    if case not in cases:
        raise InputError.at("--from", f"there is no bundled case {case!r}; {suggestion(case, cases)}")
    return cases[case]


def _settings_of(case: str) -> tuple[dict[str, Any], Copies]:
    scenario, folder = read_scenario(_case_path(case))
    files = [name for key, name in input_files(scenario).items() if key.split(".")[0] in _LENT_SECTIONS]
    settings = scenario.model_dump(mode="json", exclude_unset=True, include=_LENT_SECTIONS)
    return settings, {name: folder / name for name in files}


def _take_feeder(given: Path, folder: Path, settings: dict[str, Any], copies: Copies) -> Draft:
    section: dict[str, Any]
    if not given.exists() and not given.suffix and len(given.parts) == 1:
        if given.name not in NAMED:
            cause = f"is neither a file nor a network of pandapower; {suggestion(given.name, NAMED)}"
            raise InputError.at("", cause)
        net, section = named_network(given.name), {"network": given.name}
    else:
        net, section = network_from_file(given)[0], {"file": _place(given, "feeder.json", folder, copies)}
    section |= {key: Feeder.model_fields[key].default for key in _LIMITS}
    return draft_feeder(net, FeederModel(net), section, str(given))


def _take_heat(given: Path, folder: Path, settings: dict[str, Any], copies: Copies) -> Draft:
    model = load_heat(HeatNetwork(file=str(given)), Path())
    low, high = (settings["tariffs"].get(key) for key in ("heat_min", "heat_max"))
    dear_price = low + _DEAR * (high - low) if isinstance(low, float) and isinstance(high, float) else None
    return draft_heat(model, {"file": _place(given, "heat.json", folder, copies)}, str(given), dear_price)


def _place(original: Path, name: str, folder: Path, copies: Copies) -> str:
    """What the scenario calls a file. One that lies outside the folder is copied in as `name`."""
    if original.resolve().is_relative_to(folder.resolve()):
        return original.resolve().relative_to(folder.resolve()).as_posix()
    copies[name] = original
    return name


def _write(folder: Path, text: str, copies: Copies) -> Site:
    new = {folder / name: original for name, original in copies.items() if not _same(folder / name, original)}
    if in_the_way := [path for path in new if os.path.lexists(path)]:
        raise InputError(Problem("", "exists already, and is never overwritten", str(p)) for p in in_the_way)
    with ExitStack() as undo:
        for path in [*new, folder / SCENARIO]:
            for parent in reversed([parent for parent in path.resolve().parents if not parent.exists()]):
                parent.mkdir()
                undo.callback(parent.rmdir)
            with path.open("xb") as target:
                undo.callback(path.unlink)
                content = new.get(path, text.encode())
                if isinstance(content, Path):
                    with content.open("rb") as source:
                        shutil.copyfileobj(source, target)
                else:
                    target.write(content)
        site = checked_site(folder / SCENARIO)
        undo.pop_all()
    return site


def _same(path: Path, original: Path | bytes) -> bool:
    if isinstance(original, bytes):
        return path.is_file() and path.read_bytes() == original
    return path.is_file() and filecmp.cmp(path, original, shallow=False)
