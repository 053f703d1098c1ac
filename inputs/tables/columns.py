"""A table's columns, found by name and read as numbers or text."""

import unicodedata
from collections.abc import Callable
from functools import cached_property

import numpy as np

from equiwatt.inputs.tables import sources
from equiwatt.inputs.tables.layout import Cells
from equiwatt.inputs.tables.numbers import MISSING, NumberColumn
from equiwatt.inputs.tables.units import Unit, name_key, parse_header, parse_unit
from equiwatt.inputs.tables.voice import Voice
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.table import TimeFormat
from equiwatt.scenarios.text import suggestion


class Columns:
    """Rows are in the file's order. `notes` grows as columns are read, so pass it on last."""

    def __init__(self, cells: Cells, format: TimeFormat, delimiter: str | None, voice: Voice) -> None:
        self.headers, self.lines, self.cells = cells.headers, cells.lines, cells.column
        self.format, self.voice, self.notes = format, voice, voice.notes
        self.parsed = [parse_header(header) for header in self.headers]
        self._keys = [(name_key(header.text), name_key(header.name)) for header in self.parsed]
        self._delimiter = delimiter

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        return bool(self._matches(name))

    def index(self, name: str) -> int:
        """Case, spaces and punctuation are ignored, and `t_in_c` also finds `T in [K]`."""
        matches = self._matches(name)
        if not matches:
            hint = suggestion(name, filter(None, self.headers))
            raise self.voice.error("", f"has no column {name!r}; {hint}")
        if len(matches) > 1:
            found = " and ".join(f"{self.headers[at]!r} (column {at + 1})" for at in matches[:3])
            raise self.voice.error("", f"{name!r} may be {found}; give them different headers")
        return matches[0]

    def texts(self, name: str) -> list[str]:
        cells = self.cells(self.index(name)).to_pylist()
        texts = (cell[1:].removesuffix(".0") if cell.startswith(sources.NATIVE) else cell for cell in cells)
        return [unicodedata.normalize("NFC", text) for text in texts]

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
        if header.unknown_unit or (found and found.quantity != wanted.quantity):
            stated = found.name if found else header.unknown_unit
            raise self.voice.error(
                f"column {header.text!r}", f"is in {stated}, which does not convert to {unit}"
            )
        return found.convert(values, wanted) if found else values

    def values(self, index: int) -> tuple[Array, Unit | None]:
        """A column's numbers as they stand, and the unit that its cells or its header state."""
        column = NumberColumn(self.cells(index))
        values = column.values(
            self.format.decimal, self._mark_elsewhere, lambda row: self.place(row, index), self.voice
        )
        return values, column.unit or self.parsed[index].unit

    def place(self, row: int, index: int) -> str:
        return f"line {self.lines[row]}, column {self.headers[index] or index + 1!r}"

    def sample(self, index: int) -> list[str]:
        """Cells from all over a column, without the empty ones."""
        rows = np.unique(
            np.concatenate([np.arange(min(len(self), 20)), np.linspace(0, len(self) - 1, 40).astype(int)])
        )
        return [cell for cell in self.cells(index).take(rows).to_pylist() if cell.lower() not in MISSING]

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

    def _mark_elsewhere(self, cell: str) -> str | None:
        if len(self._proven_marks) == 1:
            return next(iter(self._proven_marks))
        return "point" if self._delimiter == "," and "." in cell and not self._proven_marks else None

    @cached_property
    def _proven_marks(self) -> set[str]:
        columns = (NumberColumn(self.cells(at)[:2_000]) for at in range(min(len(self.headers), 50)))
        return {mark for column in columns if not column.unreadable.any() for mark in column.marks}
