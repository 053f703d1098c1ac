"""Writing out `repeat`, so that all that follows sees ordinary parties and devices."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.reading.objects import copied
from equiwatt.scenarios.reading.schema_errors import schema_problems
from equiwatt.scenarios.spec.repeat import Repeat
from equiwatt.scenarios.spec.table import TableFormat
from equiwatt.scenarios.text import suggestion

MAX_ROWS = 10_000
_SECTIONS = ("parties", "devices", "sensors")
_SLOT = re.compile(r"<([^<>]+)>")
_RANGE = re.compile(r"(\d{1,9})\s*\.\.\s*(\d{1,9})")
_NO = ("", "0", "no", "false")


class Cell(NamedTuple):
    text: str  # for use within a name
    value: Any  # for use as a whole value; None if the cell is empty


Columns = dict[str, list[Cell]]
TableReader = Callable[[Path, TableFormat, list[Problem]], Columns]


@dataclass
class Expansion:
    """What `repeat` made, so that a fault in a pattern is reported once, where it was written."""

    patterns: dict[str, str] = field(default_factory=dict)  # devices.load_3 → repeat.homes.devices.load_<n>

    def gathered(self, problems: list[Problem]) -> list[Problem]:
        alike: dict[Problem, list[Problem]] = {}
        for problem in problems:
            made = self._made(problem.place)
            place = problem.place.replace(made, self.patterns[made], 1) if made else problem.place
            alike.setdefault(replace(problem, place=place), []).append(problem)
        return [
            replace(shared, cause=f"{shared.cause} (in {self._made(own[0].place)} and {len(own) - 1:,} more)")
            if len(own) > 1
            else own[0]
            for shared, own in alike.items()
        ]

    def _made(self, place: str) -> str:
        parts = place.split(".")
        starts = (".".join(parts[:count]) for count in range(len(parts), 1, -1))
        return next((start for start in starts if start in self.patterns), "")


def expand(given: dict[str, Any], folder: Path, read: TableReader, notes: list[Problem]) -> Expansion:
    """Changes `given` in place. A fault is raised at once, since missing names would cause many more."""
    groups, expansion, problems = given.pop("repeat", None) or {}, Expansion(), list[Problem]()
    if not isinstance(groups, dict) or groups.keys() & {"each", "file"}:
        raise InputError.at(
            "repeat", "holds groups by name, as in `repeat: {homes: {each: ..., devices: ...}}`"
        )
    for name, written in groups.items():
        place = f"repeat.{name}"
        try:
            if written is not None:
                group = Repeat.model_validate(written)
                _write_out(group, _columns(group, place, folder, read, notes), place, given, expansion, notes)
        except ValidationError as error:
            problems += schema_problems(error, Repeat, place)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return expansion


def _columns(group: Repeat, place: str, folder: Path, read: TableReader, notes: list[Problem]) -> Columns:
    columns = read(folder / group.file, group, notes) if group.file else {}
    cycled: Columns = {}
    for name, written in group.each.items():
        here = f"{place}.each.{name}"
        if name in columns:
            raise InputError.at(here, f"is also a column of {group.file}")
        if isinstance(written, dict) and written.keys() == {"cycle"}:
            cycled[name] = _cells(written["cycle"], here)
        else:
            columns[name] = _cells(written, here)
    counts = {len(cells): name for name, cells in columns.items()}
    if len(counts) != 1:
        found = ", ".join(f"{name} has {count:,}" for count, name in counts.items()) or "all are cycles"
        raise InputError.at(f"{place}.each", f"needs one value for each row in every column, but {found}")
    (count,) = counts
    if count > MAX_ROWS:
        raise InputError.at(place, f"has more than the limit of {MAX_ROWS:,} rows")
    return columns | {name: list(islice(cycle(cells), count)) for name, cells in cycled.items()}


def _cells(written: Any, place: str) -> list[Cell]:
    if isinstance(written, range | tuple) or hasattr(written, "tolist"):  # from Python
        written = copied(list(written[: MAX_ROWS + 1]))
    if isinstance(written, list) and written:
        return [Cell("" if value is None else str(value), value) for value in written]
    ends = _RANGE.fullmatch(written.strip()) if isinstance(written, str) else None
    if ends is None or int(ends[1]) > int(ends[2]):
        raise InputError.at(place, "must be a list, a rising range such as 1..17, or {cycle: [a, b, c]}")
    width = len(ends[1]) if ends[1].startswith("0") else 0  # 01..17 keeps its zeros
    texts = (f"{number:0{width}}" for number in range(int(ends[1]), int(ends[2]) + 1)[: MAX_ROWS + 1])
    return [Cell(text, text if width > 1 else int(text)) for text in texts]


def _write_out(
    group: Repeat, columns: Columns, place: str, given: dict[str, Any], made: Expansion, notes: list[Problem]
) -> None:
    used: set[str] = set()
    for number, cells in enumerate(zip(*columns.values(), strict=True), 1):
        row = _Row(dict(zip(columns, cells, strict=True)), number, used)
        for section in _SECTIONS:
            for pattern, entry in getattr(group, section).items():
                here = f"{place}.{section}.{pattern}"
                if "if" in entry and not row.says_yes(entry["if"], f"{here}.if"):
                    continue
                if given.get(section) is None:
                    given[section] = {}
                if not isinstance(entries := given[section], dict):
                    raise InputError.at(section, "must hold entries by name")
                name = row.text(pattern, here)
                if name in entries:
                    hint = "" if _SLOT.search(pattern) else f"; put <{next(iter(columns))}> in the name"
                    raise InputError.at(here, f"row {number} makes {name}, which is there already{hint}")
                entries[name] = row.filled({key: entry[key] for key in entry if key != "if"}, here)
                made.patterns[f"{section}.{name}"] = here
    if unused := [name for name in columns if name not in used]:
        notes.append(Problem(place, f"nothing uses the column{'s' * (len(unused) > 1)} {', '.join(unused)}"))


@dataclass
class _Row:
    cells: dict[str, Cell]
    number: int
    used: set[str]

    def _cell(self, slot: str, place: str) -> Cell:
        alike = (name for name in self.cells if _plain(name) == _plain(slot))
        if (name := slot if slot in self.cells else next(alike, None)) is None:
            raise InputError.at(
                place, f"there is no column {slot} for <{slot}>; {suggestion(slot, self.cells)}"
            )
        self.used.add(name)
        return self.cells[name]

    def text(self, pattern: str, place: str) -> str:
        def cell_text(slot: re.Match[str]) -> str:
            if not (text := self._cell(slot[1], place).text):
                raise InputError.at(place, f"{slot[0]} is empty in row {self.number}")
            return text

        return _SLOT.sub(cell_text, pattern)

    def says_yes(self, written: Any, place: str) -> bool:
        if not isinstance(written, str) or (slot := _SLOT.fullmatch(written)) is None:
            raise InputError.at(place, "must name one column, as in `if: <pv_kw>`")
        cell = self._cell(slot[1], place)
        return cell.text.lower() not in _NO and not (isinstance(cell.value, float) and cell.value == 0)

    def filled(self, written: Any, place: str) -> Any:
        """A key whose whole value is an empty cell is left out, so that its default holds."""
        if isinstance(written, dict):
            pairs = ((key, self.filled(inner, f"{place}.{key}")) for key, inner in written.items())
            return {
                self.text(key, place) if isinstance(key, str) else key: inner
                for key, inner in pairs
                if inner is not None or written[key] is None
            }
        if isinstance(written, list):
            return [self.filled(inner, f"{place}.{at}") for at, inner in enumerate(written)]
        if not isinstance(written, str):
            return written
        if slot := _SLOT.fullmatch(written):
            value = self._cell(slot[1], place).value
            return copied(value)
        return self.text(written, place)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
