"""The cases of a grid: each checked, and made independent of this machine's disk."""

import hashlib
import itertools
import json
import math
import sys
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

from equiwatt.inputs.load import dump_scenario, read_scenario
from equiwatt.inputs.plugin_loading import load_plugins, loaded_plugins
from equiwatt.results.files import file_digest
from equiwatt.results.store.folder import relocated
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.simulators.fmu.permission import cleared_to_run
from equiwatt.studies.sweep.grid import Grid
from equiwatt.world.checking import checked_site

MAX_CASES = 10_000
Settings = dict[str, str]


@dataclass(frozen=True)
class Case:
    name: str  # the scenario's
    settings: Settings  # of the keys that vary
    scenario: str  # YAML, with its paths leading to `inputs`
    inputs: dict[str, bytes]  # by their place in a run folder, as they were when the sweep began
    digest: str  # of all that decides the results
    allow_fmu: bool = False

    @property
    def label(self) -> str:
        """With only the last part of each key, where that tells the keys apart: plots have little room."""
        short = {key.rpartition(".")[2]: value for key, value in self.settings.items()}
        return label_of(short if len(short) == len(self.settings) else self.settings) or self.name


def label_of(settings: Settings) -> str:
    return ", ".join(f"{key}={value}" for key, value in settings.items())


def make_cases(
    source: str, grid: Grid, seeds: int = 1, allow_fmu: bool = False
) -> tuple[list[Case], list[Problem]]:
    """Every combination, and the warnings. Raises `InputError` with the problems of all cases."""
    if (count := seeds * math.prod(map(len, grid.values()))) > MAX_CASES:
        raise InputError.at("", f"the grid has {count:,} cases, and a sweep takes up to {MAX_CASES:,}")
    if seeds > 1 and len(grid.get("seed", ())) > 1:
        raise InputError.at("", "give either a number of seeds or a list with --set seed=", "--seeds")
    load_plugins()
    varied = [key for key, values in grid.items() if len(values) > 1]
    others = {key: values for key, values in grid.items() if key != "seed"}
    read, plugins = cache(Path.read_bytes), _plugin_digests()
    digest_of = cache(lambda path: hashlib.sha256(read(path)).hexdigest())

    def case(given: Settings) -> Case:
        scenario, paths = relocated(*read_scenario(source, _overrides(given)))
        contents = {copy: digest_of(path) for copy, path in paths.items()}
        inputs = {copy: read(path) for copy, path in paths.items()}
        facts = json.dumps([version("equiwatt"), scenario.model_dump(mode="json"), contents, plugins])
        settings = {
            key: value for key, value in given.items() if key in varied or (key == "seed" and seeds > 1)
        }
        digest = hashlib.sha256(facts.encode()).hexdigest()[:12]
        return Case(scenario.name, settings, dump_scenario(scenario), inputs, digest, allow_fmu)

    cases: list[Case] = []
    problems: dict[Problem, list[Settings]] = defaultdict(list)
    notes: dict[Problem, list[Settings]] = defaultdict(list)
    for values in itertools.product(*others.values()):
        given = dict(zip(others, values, strict=True))
        shown = {key: value for key, value in given.items() if key in varied}
        try:
            # No check depends on the seed, so the networks and tables are read for the first alone.
            first = given | ({"seed": grid["seed"][0]} if "seed" in grid else {})
            first_seed, found = _check(source, first, allow_fmu)
            listed = grid["seed"] if "seed" in varied else map(str, range(first_seed, first_seed + seeds))
            cases += [case(given | {"seed": seed}) for seed in listed]
            for note in found:
                notes[note].append(shown)
        except InputError as error:
            for problem in error.problems:
                problems[problem].append(shown)
    if problems:
        raise InputError(_with_cases(problems))
    return cases, _with_cases(notes)


def _overrides(settings: Settings) -> list[str]:
    return [f"{key}={value}" for key, value in settings.items()]


def _check(source: str, settings: Settings, allow_fmu: bool) -> tuple[int, list[Problem]]:
    """The scenario's seed, and its warnings."""
    site, problems = cleared_to_run(checked_site(source, _overrides(settings)), allow_fmu), []
    if site.scenario.hardware:
        cause = "the cases of a sweep cannot share real devices; simulate them with --set hardware=null"
        problems.append(Problem("hardware", cause))
    if site.starts_now:
        problems.append(Problem("time.start", "a sweep needs a fixed date, or no two calls would agree"))
    if problems:
        raise InputError(problems)
    return site.scenario.seed, site.notes


def _with_cases(found: dict[Problem, list[Settings]]) -> list[Problem]:
    """Each problem once, with the settings that all its cases share."""
    placed = []
    for problem, (first, *rest) in found.items():
        shared = {key: value for key, value in first.items() if all(one[key] == value for one in rest)}
        placed.append(
            replace(problem, cause=f"{problem.cause} (with {label_of(shared)})") if shared else problem
        )
    return placed


def _plugin_digests() -> list[str]:
    files = [name if name.endswith(".py") else sys.modules[name].__file__ for name in loaded_plugins()]
    return [file_digest(Path(file)) for file in files if file]
