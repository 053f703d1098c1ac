"""Python objects in a scenario dictionary, turned into what a scenario file would hold."""

import re
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import PurePath
from typing import Any, get_args, get_origin

import numpy as np

from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.reading.object_files import as_frame, kind_of, net_file, table_file
from equiwatt.scenarios.reading.schema_errors import members_at
from equiwatt.scenarios.spec.base import format_duration
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.scenarios.spec.series import FromFile
from equiwatt.scenarios.spec.time import Time

_NETS = {"feeder": "pandapower net", "heat_network": "pandapipes net"}
# Our name → pvlib's, and the unit that both mean.
_WEATHER = {"t_air_c": ("temp_air", "°C"), "ghi_w_m2": ("ghi", "W/m2"), "wind_m_s": ("wind_speed", "m/s")}
_USUAL_SPACINGS_S = (3_600, 1_800, 900)


def names_file(key: str) -> bool:
    return key == "file" or key.endswith("_file")


def copied(value: Any) -> Any:
    """Sections are copied, even those that are one object, so that an override changes only one.

    Paths, dates, time spans and numpy's scalars take the form that a file gives them.
    """
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if kind_of(value):
        return value
    if isinstance(value, dict):
        keys = (copied(key) if isinstance(key, np.generic) else key for key in value)
        names = (str(key) if isinstance(key, int) else key for key in keys)
        return dict(zip(names, map(copied, value.values()), strict=True))
    if isinstance(value, list | tuple):
        return [copied(inner) for inner in value]
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.char}8[us]").item()
    elif isinstance(value, np.generic):
        return float(str(value)) if isinstance(value, np.floating) else value.item()  # float32's 0.3 is 0.3
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, date):
        return value.isoformat()
    return str(value) if isinstance(value, PurePath) else value


def holds_objects(value: Any) -> bool:
    """Whether a table or a network stands anywhere in it."""
    if kind_of(value) or not isinstance(value, dict | list):
        return kind_of(value) is not None
    return any(map(holds_objects, value.values() if isinstance(value, dict) else value))


@dataclass
class StoredObjects:
    """The files that stand for a scenario's tables and networks."""

    _titles: dict[str, str] = field(default_factory=dict)  # by path, for messages
    _untimed: dict[str, tuple[str, int]] = field(default_factory=dict)  # by path: key and number of rows
    _frames: dict[int, str] = field(default_factory=dict)  # paths by identity, as many series may share one
    _refused: set[str] = field(default_factory=set)

    def store(self, given: dict[str, Any], problems: list[Problem], notes: list[Problem]) -> None:
        """Changes `given` in place."""
        self._within(given, [Scenario], (), problems, notes)

    def named(self, problem: Problem) -> Problem:
        """Of the object, and not of its file."""
        if problem.file not in self._titles:
            return problem
        return replace(problem, file=self._titles[problem.file], place=re.sub(r"^line", "row", problem.place))

    def _within(
        self,
        section: Any,
        types: list[Any],
        path: tuple[str, ...],
        problems: list[Problem],
        notes: list[Problem],
    ) -> None:
        for key in list(section) if isinstance(section, dict) else range(len(section)):
            here = (*path, str(key))
            inner = [
                member for outer in types for member in members_at(_annotation(outer, key), section[key])
            ]
            if kind_of(section[key]) and (Any not in inner or names_file(here[-1])):
                try:
                    self._replace(section, key, here, FromFile in inner, notes)
                except ValueError as error:
                    problems.append(Problem(".".join(here), str(error)))
                    self._refused.add(".".join(here))
            elif not kind_of(section[key]) and isinstance(section[key], dict | list):
                self._within(section[key], inner, here, problems, notes)

    def _replace(
        self, section: Any, key: Any, path: tuple[str, ...], series: bool, notes: list[Problem]
    ) -> None:
        value, kind, place = section[key], kind_of(section[key]) or "", ".".join(path)
        if path[0] in _NETS and (len(path) == 1 or path[1] == "network" or names_file(path[1])):
            self._net(section, path, kind)
        elif kind.endswith("net"):
            raise ValueError(f"cannot be a {kind}")
        elif path in (("weather",), ("weather", "file")):
            if kind != "DataFrame":
                raise ValueError(f"takes a DataFrame with any of the columns {', '.join(_WEATHER)}")
            columns = self._weather(value, notes)
            del section[key]
            section.update({"weather": columns} if len(path) == 1 else columns | section)
        elif series:
            section[key] = {"file": self._table(value, place)}
        elif names_file(path[-1]):
            section[key] = self._table(value, place.removesuffix(".file"))
        elif kind == "DataFrame":
            section[key] = copied(value.to_dict("records"))
        else:
            section[key] = copied(list(value))

    def _net(self, section: Any, path: tuple[str, ...], kind: str) -> None:
        if kind != _NETS[path[0]]:
            raise ValueError(f"takes a {_NETS[path[0]]}, not a {kind}")
        if path[-1] == "network" and section.get("file") is not None:
            raise ValueError("give either network or file")
        file = net_file(section.pop(path[-1]), "planning_" * (path[-1] == "planning_file") + path[0])
        self._titles[file] = f"the {kind} in {'.'.join(path)}"
        if len(path) == 1:
            section[path[0]] = {"file": file}
        else:
            section["file" if path[1] == "network" else path[1]] = file

    def _table(self, value: Any, key: str) -> str:
        if id(value) in self._frames:
            return self._frames[id(value)]
        frame = as_frame(value, "price_per_kwh" if key.startswith("tariffs.") else key.rpartition(".")[2])
        file = table_file(frame, key)
        self._titles[file] = f"the {kind_of(value)} in {key}"
        if kind_of(value) == "DataFrame":
            self._frames[id(value)] = file
        if frame.shape[1] == 1:
            self._untimed[file] = key, len(frame)
        return file

    def _weather(self, frame: Any, notes: list[Problem]) -> dict[str, Any]:
        file, headers = self._table(frame, "weather"), [str(header) for header in frame]
        columns = {
            name: {"file": file, "column": header, "unit": unit}
            for name, (pvlib_name, unit) in _WEATHER.items()
            for header in (pvlib_name, name)
            if header in headers
        }
        if not columns:
            raise ValueError(f"has none of the columns {', '.join(_WEATHER)}, but {', '.join(headers[:10])}")
        used = {series["column"] for series in columns.values()}
        if unused := [header for header in headers if header not in used]:
            notes.append(
                Problem("weather", f"only {', '.join(_WEATHER)} are used, and not {', '.join(unused)}")
            )
        if (
            len(headers) == as_frame(frame, "").shape[1]
            and frame.select_dtypes("number").shape == frame.shape
        ):
            self._untimed[file] = "weather", len(frame)
        return columns

    def space_rows(self, given: dict[str, Any], problems: list[Problem], notes: list[Problem]) -> None:
        """Values without times begin with the run, and their number must show how far apart they are."""
        try:
            time = Time.model_validate(given.get("time")) if self._untimed else None
        except ValueError:
            return  # the schema check reports it
        for series in _sections(given) if time else ():
            if (
                isinstance(file := series.get("file"), str)
                and file in self._untimed
                and "every" not in series
            ):
                key, count = self._untimed[file]
                if "start" in series or time is None:
                    continue
                if (every_s := _spacing_s(count, time)) is None:
                    cause = f"has {count:,} values without times, which do not fit the run's steps"
                    mend = 'give it an index of times, or write {"file": values, "every": "1h"}'
                    problems.append(Problem(key, f"{cause}; {mend}"))
                    every_s = time.duration  # so that this is the one fault that is reported
                elif every_s * count != time.duration or every_s not in (time.interval, time.step):
                    cause = (
                        f"has no times, so each value is taken for {format_duration(every_s)} from the start"
                    )
                    notes.append(Problem(key, f'{cause}; {{"file": values, "every": ...}} changes that'))
                series["every"] = format_duration(every_s)

    def hides(self, problem: Problem) -> bool:
        """Whether the schema only repeats that an object was refused."""
        return any(f"{problem.place}.".startswith(f"{key}.") for key in self._refused)


def _annotation(outer: Any, key: Any) -> Any:
    if fields := getattr(outer, "model_fields", None):
        return fields[key].annotation if key in fields else object
    return get_args(outer)[-1] if get_origin(outer) in (dict, list) else outer if outer is Any else object


def _sections(value: Any) -> list[dict[str, Any]]:
    if kind_of(value) or not isinstance(value, dict | list):
        return []
    inner = [
        found for item in (value.values() if isinstance(value, dict) else value) for found in _sections(item)
    ]
    return [value, *inner] if isinstance(value, dict) else inner


def _spacing_s(count: int, time: Time) -> int | None:
    spans_s = (time.duration, time.duration + time.horizon, time.duration + time.horizon - time.interval)
    fitting = [
        every_s for span_s in spans_s for every_s in (time.interval, time.step) if every_s * count == span_s
    ]
    return next(
        iter(fitting + [every_s for every_s in _USUAL_SPACINGS_S if every_s * count == time.duration]), None
    )
