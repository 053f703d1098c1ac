"""A table's columns, found by name and read as numbers or text."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from equiwatt.inputs.tables import sources
from equiwatt.inputs.tables.body import Cells
from equiwatt.inputs.tables.marks import marks_in
from equiwatt.inputs.tables.numbers import (
    MISSING,
    NumberColumn,
    has_point,
    looks_like_number,
    mark_proven_by,
    plain_numbers,
    stored_numbers,
)
from equiwatt.inputs.tables.stated_units import holds_units
from equiwatt.inputs.tables.units import Unit, name_key, parse_header, parse_unit
from equiwatt.inputs.tables.voice import Voice, some_lines
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.table import TimeFormat
from equiwatt.scenarios.text import suggestion

_BETWEEN_WORDS = r"[^\w+]|_"


class Columns:
    """Rows are in the file's order. `notes` grows as columns are read, so pass it on last."""

    def __init__(self, cells: Cells, format: TimeFormat, delimiter: str | None, voice: Voice) -> None:
        self.headers, self.lines, self.cells = cells.headers, cells.lines, cells.column
        self.format, self.voice, self.notes = format, voice, voice.notes
        self.parsed = [parse_header(header) for header in self.headers]
        self._keys = [(name_key(header.text), name_key(header.name)) for header in self.parsed]
        self.titles, self.footers, self._delimiter = cells.titles, cells.footers, delimiter
        self._whole: Columns = self  # the table from which these rows were chosen
        self._samples: dict[int, list[str]] = {}
        self._labels: dict[int, tuple[np.ndarray, list[str]]] = {}

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def index(self, name: str) -> int:
        """Case, spaces and punctuation are ignored, and `t_in_c` also finds `T in [K]`.

        Failing that, whole words find the one header that has them.
        """
        matches = self._matches(name) or self._having_words(name)
        if not matches:
            hint = suggestion(name, filter(None, self.headers))
            raise self.voice.error("", f"has no column {name!r}; {hint}")
        if len(matches) > 1:
            found = " and ".join(f"{self.headers[at]!r} (column {at + 1})" for at in matches[:3])
            same = len({self._keys[at][0] for at in matches}) == 1
            mend = "give them different headers" if same else "write more of the header"
            raise self.voice.error("", f"{name!r} may be {found}; {mend}")
        return matches[0]

    def texts(self, name: str) -> list[str]:
        codes, labels = self.labels(self.index(name))
        return [labels[code] for code in codes]

    def labels(self, index: int) -> tuple[np.ndarray, list[str]]:
        """A column's different texts in the order in which they appear, and which of them each row has."""
        if index not in self._labels:
            encoded = pc.dictionary_encode(self.cells(index).combine_chunks())
            cells = encoded.dictionary.to_pylist()
            texts = (
                cell[1:].removesuffix(".0") if cell.startswith(sources.NATIVE) else cell for cell in cells
            )
            codes = encoded.indices.to_numpy().astype(np.int64)
            self._labels[index] = codes, [unicodedata.normalize("NFC", text) for text in texts]
        return self._labels[index]

    def numbers(self, name: str, unit: str | None = None) -> Array:
        """NaN where a cell is empty. With `unit`, a column that states another is converted to it."""
        index = self.index(name)
        values, found = self.values(index)
        if unit is None:
            return values
        wanted, header = parse_unit(unit), self.parsed[index]
        if wanted is None:
            raise ValueError(f"{unit!r} is not a known unit")
        if found is header.unit:
            found = header.unit_for(wanted.quantity)
        if (header.unknown_unit and not found) or (found and found.quantity != wanted.quantity):
            stated = found.name if found else header.unknown_unit
            raise self.voice.error(
                f"column {header.text!r}", f"is in {stated}, which does not convert to {unit}"
            )
        return found.convert(values, wanted) if found else values

    def values(self, index: int, missing: Sequence[float] | None = None) -> tuple[Array, Unit | None]:
        """A column's numbers, and the unit that its cells, its header or a column of units state.

        `missing` are the numbers that mean no value, in place of the usual marks.
        """
        values, in_cells = self._as_written(index)
        header = self.parsed[index]
        unit = in_cells or header.unit
        self._empty_marks(values, index, missing, unit is not None and unit.quantity == "price")
        if in_cells is None and (header.unit is None or header.doubtful) and not header.unknown_unit:
            return self._in_unit_of_rows(values, index) or (values, unit)
        return values, unit

    def _as_written(self, index: int) -> tuple[Array, Unit | None]:
        cells = self.cells(index)
        if (values := stored_numbers(cells)) is not None:
            return values, None
        # A cell that disagrees with this mark leads to the careful way below.
        mark = self.format.decimal or mark_proven_by(self.sample(index))
        if mark is None and (not has_point(cells) or self._mark_elsewhere(".") == "point"):
            mark = "point"
        if mark and (values := plain_numbers(cells, mark)) is not None:
            return values, None
        column = NumberColumn(cells)
        values = column.values(
            self.format.decimal, self._mark_elsewhere, lambda row: self.place(row, index), self.voice
        )
        return values, column.unit

    def _empty_marks(
        self, values: Array, index: int, missing: Sequence[float] | None, is_price: bool
    ) -> None:
        marks, doubtful = marks_in(values, is_price) if missing is None else (list(missing), [])
        for mark in doubtful:
            cause = f"{mark:g} is read as a number; if it means no value, set `missing: {mark:g}`"
            self.voice.note(self.place(int(np.argmax(values == mark)), index), cause)
        for mark in marks:
            if (rows := np.flatnonzero(values == mark)).size:
                values[rows] = np.nan
                place = f"{some_lines(self.lines[rows].tolist())}, column {self.headers[index]!r}"
                self.voice.note(place, f"{mark:.10g} is read as a mark for no value; `missing` changes that")

    def _in_unit_of_rows(self, values: Array, index: int) -> tuple[Array, Unit] | None:
        """By the nearest column of units. Rows in other units are converted to that of the first."""
        if not self._unit_columns:
            return None
        at = min(self._unit_columns, key=lambda at: (abs(at - index), at < index))
        between = range(min(at, index) + 1, max(at, index))
        if len(self._unit_columns) > 1 and any(self.mostly(other, looks_like_number) for other in between):
            return None
        codes, labels = self.labels(at)
        used = {int(code): labels[code] for code in np.unique(codes[~np.isnan(values)]) if labels[code]}
        units = {
            code: parse_unit(label.rstrip(".")) or Unit(label, f"unknown: {label}")
            for code, label in used.items()
        }
        if not units:
            return None
        first = next(iter(units.values()))
        unstated = ~np.isin(codes, list(units)) & ~np.isnan(values)
        if len({unit.quantity for unit in units.values()}) > 1 or (len(units) > 1 and unstated.any()):
            choices = self.voice.setting(
                "where", *(f"{{{self.headers[at]}: {name}}}" for name in used.values())
            )
            cause = f"has rows in {' and '.join(used.values())}; choose with {choices}"
            raise self.voice.error(f"column {self.headers[index]!r}", cause)
        for code, unit in units.items():
            values[codes == code] = unit.convert(values[codes == code], first)
        return values, first

    @cached_property
    def _unit_columns(self) -> list[int]:
        whole = self._whole
        if whole is not self:
            return whole._unit_columns
        return [
            at for at in range(min(len(self.headers), 30)) if holds_units(self.headers[at], self.sample(at))
        ]

    def place(self, row: int, index: int) -> str:
        return f"line {self.lines[row]}, column {self.headers[index] or index + 1!r}"

    def sample(self, index: int) -> list[str]:
        """Cells from all over a column, without the empty ones."""
        if index not in self._samples:
            column = self.cells(index)
            spread = np.linspace(20, len(self) - 1, min(40, max(len(self) - 20, 0))).astype(int)
            cells = column[:20].to_pylist() + [column[row].as_py() for row in spread.tolist()]
            self._samples[index] = [cell for cell in cells if cell.lower() not in MISSING]
        return self._samples[index]

    def is_sparse(self, index: int) -> bool:
        """Whether it has nothing beyond the table's first rows and a few others."""
        later = self.cells(index)[len(self) // 2 :][:2_000]
        return 200 * pc.sum(pc.not_equal(later, "")).as_py() < len(later)

    def mostly(self, index: int, test: Callable[[str], bool]) -> bool:
        sample = self.sample(index)
        return 2 * sum(map(test, sample)) > len(sample)

    def _matches(self, name: str) -> list[int]:
        asked, columns = parse_header(name), range(len(self.headers))
        whole, bare = name_key(name), name_key(asked.name)

        def differs_by_unit(at: int) -> bool:
            unit = self.parsed[at].unit
            if asked.unit is None or not bare:
                return False
            if unit is None:
                return self._keys[at][1] == bare and not asked.doubtful
            return self._keys[at][1] == bare and unit.quantity == asked.unit.quantity

        return (
            [at for at in columns if self.headers[at] == name]
            or [at for at in columns if whole and self._keys[at][0] == whole]
            or [at for at in columns if whole and self._keys[at][1] == whole and not self.parsed[at].doubtful]
            or [at for at in columns if differs_by_unit(at)]
        )

    def _having_words(self, name: str) -> list[int]:
        """A header that is these words up to its unit wins over those that only hold them."""
        words = _words(name)
        found = [at for at, header in enumerate(self.headers) if words.strip() and words in _words(header)]
        return [at for at in found if _words(re.split(r"[\[(]", self.headers[at])[0]) == words] or found

    def _mark_elsewhere(self, cell: str) -> str | None:
        if len(self._proven_marks) == 1:
            return next(iter(self._proven_marks))
        return "point" if self._delimiter == "," and "." in cell and not self._proven_marks else None

    @cached_property
    def _proven_marks(self) -> set[str]:
        if self._whole is not self:
            return self._whole._proven_marks
        columns = (NumberColumn(self.cells(at)[:2_000]) for at in range(min(len(self.headers), 50)))
        return {mark for column in columns if not column.unreadable.any() for mark in column.marks}


def _words(text: str) -> str:
    return f" {' '.join(filter(None, map(name_key, re.split(_BETWEEN_WORDS, text))))} "
