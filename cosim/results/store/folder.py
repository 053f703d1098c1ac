"""Claiming a run folder, filling it, and checking that a resumed run is the same run."""

import itertools
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from equiwatt.inputs.load import dump_scenario, input_files
from equiwatt.inputs.site import Site
from equiwatt.results.files import file_digest, make_folder
from equiwatt.results.store.lock import LOCK, locked
from equiwatt.results.store.reader import Reader
from equiwatt.results.store.schema import DATABASE
from equiwatt.results.store.writer import create_database
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Json
from equiwatt.scenarios.spec.scenario import Scenario

RUNS = Path("runs")
SCENARIO, INPUTS, SUMMARY = "scenario.yaml", "inputs", "summary.json"
_FIRST_FILES = {LOCK, SCENARIO, INPUTS, f"{DATABASE}.draft"}  # what a run leaves if it dies as it starts
_ORDER_MATTERS = ("parties", "devices", "sensors")


def choose_folder(site: Site, resume: bool) -> Path:
    """A new one of runs/NAME, runs/NAME-2 and so on. To resume, the site's own folder, or the last."""
    if resume and (site.folder / DATABASE).is_file():
        return site.folder
    stem = re.sub(r"[^\w-]+", "-", site.scenario.name).strip("-")[:60] or "run"
    found = (re.fullmatch(rf"{stem}(?:-([2-9]|[1-9][0-9]+))?", path.name) for path in RUNS.glob(f"{stem}*"))
    last = max((int(match[1] or 1) for match in found if match), default=0)
    for number in itertools.count(last if resume and last else last + 1):
        folder = RUNS / (stem if number == 1 else f"{stem}-{number}")
        if number == last or make_folder(folder):  # of two processes, only one makes it
            break
    return folder


@contextmanager
def claimed(site: Site, folder: Path, resume: bool, parts: dict[str, str]) -> Iterator[Reader]:
    """Hold the folder for one run, which is either new or the one already there.

    `parts` names the user's own game, forecaster or simulators, which must not change either.
    """
    make_folder(folder)
    if not (folder / DATABASE).exists():
        _refuse_if_in_use(folder)
    with locked(folder):
        new = not (folder / DATABASE).exists()
        if new:
            _start(site, folder, parts)
        elif not resume:
            cause = "already holds a run; go on with it with --resume, or choose another folder with --out"
            raise InputError.at("", cause, str(folder))
        elif changes := list(_changes(site, parts, Reader(folder))):
            cause = (
                "cannot be resumed with these changes; to go on as it began, give this folder as the scenario"
            )
            raise InputError([*changes, Problem("", cause, str(folder))])
        try:
            yield Reader(folder)
        except InputError:
            if new and not Reader(folder).intervals:  # so that the mended scenario can use this folder
                _clear(folder)
            raise


def _refuse_if_in_use(folder: Path) -> None:
    names = {path.name for path in folder.iterdir() if not path.name.startswith(".")}
    if names and DATABASE not in names and not (LOCK in names and names <= _FIRST_FILES):
        raise InputError.at("", "is not empty and holds no run; choose a new folder with --out", str(folder))


def _start(site: Site, folder: Path, parts: dict[str, str]) -> None:
    scenario, sources = relocated(site.scenario, site.folder)
    for copy, source in sources.items():
        (folder / INPUTS).mkdir(exist_ok=True)
        if not ((folder / copy).exists() and source.samefile(folder / copy)):
            shutil.copyfile(source, folder / copy)
    (folder / SCENARIO).write_text(dump_scenario(scenario), encoding="utf-8")
    clock, networks = scenario.time, {"feeder": site.feeder, "heat_network": site.heat}
    header = {
        "equiwatt": version("equiwatt"),
        "scenario": scenario.model_dump(mode="json"),
        "inputs": {copy: file_digest(folder / copy) for copy in sources},
        "parts": parts,
        # These are repeated from the scenario, so that results open without its plug-ins and its checks.
        "name": scenario.name,
        "game": parts.get("game", scenario.market.game),
        "currency": scenario.currency,
        "time": {
            "zone": clock.zone,
            "start_s": clock.start_s,
            "interval_s": clock.interval,
            "intervals": clock.duration // clock.interval,
        },
        "parties": list(scenario.parties),
        "devices": list(scenario.devices),
        "layouts": {name: model.layout() for name, model in networks.items() if model is not None},
        "engines": {
            name: {"engine": model.engine, "reason": model.engine_reason}
            for name, model in networks.items()
            if model is not None
        },
        "feeder_limits": _tightest_limits(site),
        "pipe_lengths_m": site.heat.pipework.length_m[0].tolist() if site.heat else [],
        "notes": [str(note) for note in site.notes],
    }
    create_database(folder / DATABASE, header)


def _tightest_limits(site: Site) -> dict[str, float]:
    if site.feeder is None or site.scenario.feeder is None:
        return {}
    from equiwatt.networks.feeder.limits import limits_of  # slow to import

    return limits_of(site.feeder, site.scenario.feeder).tightest()


def _clear(folder: Path) -> None:
    for name in (DATABASE, SCENARIO, *Reader(folder).header["inputs"]):
        (folder / name).unlink()


def relocated(original: Scenario, folder: Path) -> tuple[Scenario, dict[str, Path]]:
    """The scenario with its paths leading into the run folder, and where each of those files comes from."""
    files = input_files(original)
    copies: dict[str, str] = {}
    for written in dict.fromkeys(files.values()):
        taken, name = {copy.casefold() for copy in copies.values()}, Path(written).name
        options = (f"{INPUTS}/{f'{number}-' if number > 1 else ''}{name}" for number in itertools.count(1))
        copies[written] = next(copy for copy in options if copy.casefold() not in taken)

    def moved(value: Any, path: tuple[str, ...]) -> Any:
        if isinstance(value, dict):
            return {key: moved(item, (*path, key)) for key, item in value.items()}
        if isinstance(value, list):
            return [moved(item, (*path, str(position))) for position, item in enumerate(value)]
        return copies[value] if ".".join(path) in files and value in copies else value

    scenario = Scenario.model_validate(moved(original.model_dump(mode="json"), ()))
    return scenario, {copy: folder / written for written, copy in copies.items()}


def _changes(site: Site, parts: dict[str, str], reader: Reader) -> Iterator[Problem]:
    header = reader.header
    if header["equiwatt"] != version("equiwatt"):
        yield Problem("", f"the run was begun by equiwatt {header['equiwatt']}, and only that can resume it")
        return
    scenario, sources = relocated(site.scenario, site.folder)
    before = Scenario.model_validate(header["scenario"])
    yield from _differences(before.model_dump(mode="json"), scenario.model_dump(mode="json"), "")
    yield from _differences(header["parts"], parts, "")
    for copy, source in sources.items():
        if copy in header["inputs"] and file_digest(source) != header["inputs"][copy]:
            yield Problem("", "has changed since the run began", str(source))


def _differences(before: Json, now: Json, prefix: str) -> Iterator[Problem]:
    for key in before | now:
        place, old, new = f"{prefix}{key}", before.get(key), now.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _differences(old, new, f"{place}.")
            if place in _ORDER_MATTERS and old.keys() == new.keys() and list(old) != list(new):
                yield Problem(place, f"the order has changed; it was {', '.join(old)}")
        elif old != new:
            yield Problem(place, f"was {_shown(old)} when the run began, and is now {_shown(new)}")


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "given"
    text = "not given" if value is None else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
