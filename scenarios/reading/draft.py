"""As much of a scenario as is valid, so that one fault does not hide the others."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.reading.objects import StoredObjects, copied, names_file
from equiwatt.scenarios.reading.overrides import ObjectOverride, apply_override, resolve_now
from equiwatt.scenarios.reading.repeats import Expansion, TableReader, expand
from equiwatt.scenarios.reading.schema_errors import schema_problems
from equiwatt.scenarios.reading.yaml_text import parse_yaml
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.scenarios.spec.time import Time
from equiwatt.scenarios.text import closest, decode, read_bytes

MAX_SCENARIO_MB = 10
StampReader = Callable[[str], str | None]
CASES = Path(__file__).parents[1] / "cases"
_BY_NAME = ("parties", "devices", "sensors")
_YEARS = range(1900, 2200)


@dataclass
class Draft:
    """`sections` holds what is valid. In those by name, a faulty entry is there as None."""

    folder: Path
    file: str = ""
    scenario: Scenario | None = None  # if the whole schema is met
    sections: dict[str, Any] = field(default_factory=dict)
    given: dict[str, Any] = field(default_factory=dict)  # as written, with the overrides
    overridden: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[Problem] = field(default_factory=list)
    starts_now: bool = False
    objects: StoredObjects = field(default_factory=StoredObjects)
    expansion: Expansion = field(default_factory=Expansion)

    @classmethod
    def of(cls, scenario: Scenario, folder: Path) -> "Draft":
        return cls(folder, scenario=scenario, sections=dict(scenario))

    def valid(self, section: str) -> dict[str, Any]:
        return {name: entry for name, entry in self.sections.get(section, {}).items() if entry is not None}

    def placed(self, problems: list[Problem]) -> list[Problem]:
        """Each once, and with its file, or with `--set` if its key was given there."""
        located = dict.fromkeys(
            replace(p, file=p.file or self._origin(p)) for p in map(self.objects.named, problems)
        )
        return self.expansion.gathered(list(located))

    def _origin(self, problem: Problem) -> str:
        place, unknown = f"{problem.place}.", problem.cause.startswith("unknown key")
        keys = [f"{key}." for key in self.overridden]
        was_set = any(place.startswith(key) or (unknown and key.startswith(place)) for key in keys)
        return "--set" if was_set else self.file

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(self.placed(self.problems))


def read_draft(
    source: Path | dict[str, Any], overrides: Sequence[str], iso_stamp: StampReader, read_cells: TableReader
) -> Draft:
    """`iso_stamp` reads a `time.start` that is not in ISO 8601, and `read_cells` the table of a `repeat`."""
    if isinstance(source, dict):
        draft = Draft(Path.cwd(), given=copied(source))
        draft.objects.store(draft.given, draft.problems, draft.notes)
    else:
        draft = Draft(source.absolute().parent, str(source))
        text = decode(read_bytes(source, MAX_SCENARIO_MB), draft.file, draft.notes)
        try:
            draft.given = parse_yaml(text, draft.problems)
        except InputError as error:
            raise InputError(draft.placed(draft.problems + error.problems)) from None
        if not isinstance(draft.given, dict):
            cause = "is empty" if draft.given is None else "is not a scenario, which has `key: value` lines"
            raise InputError.at("", f"{cause}; `equiwatt init` writes one to start from", draft.file)
    # A pattern is changed before it is written out, and anything else after, so that one copy can be changed.
    of_patterns = [override for override in overrides if re.match(r"\s*repeat\s*[.=]", override)]
    _override(draft, of_patterns)
    try:
        draft.expansion = expand(draft.given, draft.folder, read_cells, draft.notes)
    except InputError as error:
        raise InputError(draft.placed(draft.problems + error.problems)) from None
    if draft.expansion.patterns:
        draft.objects.store(draft.given, draft.problems, draft.notes)
    _override(draft, [override for override in overrides if override not in of_patterns])
    _prepare_start(draft, iso_stamp)
    draft.objects.space_rows(draft.given, draft.problems, draft.notes)
    _validate(draft)
    return draft


def _override(draft: Draft, overrides: Sequence[str]) -> None:
    for override in overrides:
        draft.overridden.append(apply_override(draft.given, override, draft.problems))
        if isinstance(override, ObjectOverride):
            draft.objects.store(draft.given, draft.problems, draft.notes)
    if overrides and draft.folder == CASES:
        _anchor_own_files(draft.given)


def _anchor_own_files(section: Any) -> None:
    """A bundled case lies inside the package, so a file set on it is sought in the working directory."""
    for key, value in section.items() if isinstance(section, dict) else ():
        if isinstance(value, str) and names_file(key) and CASES / value not in CASES.iterdir():
            section[key] = str(Path(value).absolute())
        else:
            _anchor_own_files(value)


def _prepare_start(draft: Draft, iso_stamp: StampReader) -> None:
    time = draft.given.get("time")
    if not isinstance(time, dict):
        return
    start = time.get("start")
    if isinstance(start, str) and start.lower() == "now":
        resolve_now(time)
        draft.starts_now = True
    elif re.fullmatch(r"[-+]?[\d.]+", str(start)):
        time["start"] = f"{start} (a plain number)"  # pydantic would take 20250115 for seconds since 1970
    elif (year := re.match(r"\d{4}", str(start))) and int(year[0]) not in _YEARS:
        time["start"] = f"{start} (outside {_YEARS[0]} to {_YEARS[-1]})"
    elif isinstance(start, str) and not re.match(r"\d{4}-\d\d-\d\d", start):
        time["start"] = iso_stamp(start) or start


def _validate(draft: Draft) -> None:
    try:
        draft.scenario = Scenario.model_validate(draft.given)
        draft.sections = dict(draft.scenario)
        return
    except ValidationError as error:
        draft.problems += [p for p in schema_problems(error, Scenario) if not draft.objects.hides(p)]
    if isinstance(time := draft.given.get("time"), dict):
        # Every series needs the time, so a misspelt key is taken as it was meant.
        draft.given["time"] = {
            closest(str(key), Time.model_fields) or key: value for key, value in time.items()
        }
    for name, info in Scenario.model_fields.items():
        given = draft.given.get(name)
        if name not in draft.given:
            if not info.is_required():
                draft.sections[name] = info.get_default(call_default_factory=True)
        elif name in _BY_NAME and isinstance(given, dict):
            draft.sections[name] = {key: _valid_or_none(name, entry) for key, entry in given.items()}
        elif name not in _BY_NAME and (section := _valid_or_none(name, given)) is not None:
            draft.sections[name] = section


def _adapter(section: str) -> TypeAdapter[Any]:
    info = Scenario.model_fields[section]
    return TypeAdapter(get_args(info.annotation)[1] if section in _BY_NAME else info.rebuild_annotation())


def _valid_or_none(section: str, given: Any) -> Any:
    try:
        return _adapter(section).validate_python(given)
    except ValidationError:
        return None  # already reported, with the whole scenario
