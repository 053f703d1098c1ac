"""A table whose columns are asked for by name."""

import io
import unicodedata
from collections.abc import Callable, Sequence
from datetime import tzinfo
from functools import cached_property, lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from equiwatt.inputs.tables import sources
from equiwatt.inputs.tables.layout import Cells, arrange
from equiwatt.inputs.tables.numbers import MISSING, NumberColumn, looks_like_number
from equiwatt.inputs.tables.times import TimeColumns
from equiwatt.inputs.tables.units import Unit, name_key, parse_header, parse_unit
from equiwatt.inputs.tables.voice import Voice
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.table import TableFormat, TimeFormat
from equiwatt.scenarios.text import decode, read_bytes, suggestion


def read_table(
    path: str | Path, format: TableFormat | None = None, *, expect: Sequence[str] = (), flags: bool = False
) -> "Table":
    """Read CSV, TSV, xlsx or Parquet. Whatever is at fault or in doubt raises InputError, here or on asking.

    `expect` names columns by which the header is known, which matters where the body is text too.
    With `flags`, messages name command-line flags in place of scenario keys.
    """
    given = dict(format or TableFormat())
    format = TimeFormat(**{key: value for key, value in given.items() if key in TimeFormat.model_fields})
    voice = Voice(str(path), flags)
    raw = read_bytes(Path(path), sources.MAX_FILE_MB)
    sources.refuse_other_kinds(raw, voice)
    if raw.startswith(b"PAR1"):
        return Table(_parquet_cells(raw, voice), format, None, voice)
    delimiter: str | None = None
    if raw.startswith(b"PK\x03\x04"):
        rows = sources.workbook_rows(raw, format.sheet, voice)
    else:
        rows, delimiter = sources.text_rows(decode(raw, voice.file, voice.notes, format.encoding), voice)
    del raw
    return Table(arrange(rows, format.header_row, expect, delimiter, voice), format, delimiter, voice)


def _parquet_cells(raw: bytes, voice: Voice) -> Cells:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(raw))
        meta = file.metadata
        sources.check_size(meta.num_rows, meta.num_columns, voice)
        unpacked = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
        if unpacked > sources.MAX_UNPACKED_MB * 1e6:
            raise voice.error("", f"unpacks to more than the limit of {sources.MAX_UNPACKED_MB:,} MB")
        table = file.read(use_threads=False)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise voice.error("", f"is a damaged Parquet file: {error}") from error
    if not table.num_rows or not table.num_columns:
        raise voice.error("", "has no rows")

    @lru_cache(maxsize=4)
    def column(index: int) -> pa.ChunkedArray:
        stored = table.column(index)
        try:
            cells = pc.cast(stored, pa.string())
        except pa.ArrowException:
            return pa.chunked_array([[f"<{stored.type}>"] * len(stored)])  # refused if asked for as numbers
        if (
            pa.types.is_integer(stored.type)
            or pa.types.is_floating(stored.type)
            or pa.types.is_decimal(stored.type)
        ):
            cells = pc.binary_join_element_wise(sources.NATIVE, cells, "")
        return pc.utf8_trim_whitespace(pc.fill_null(cells, ""))

    headers = ["" if name.startswith("__index_level_") else name.strip() for name in table.column_names]
    return Cells(headers, column, np.arange(1, table.num_rows + 1))


class Table:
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

    def times_s(
        self, zone: tzinfo | str = "UTC", origin_s: float | None = None, used: np.ndarray | None = None
    ) -> Array:
        """Seconds since 1970, UTC. `zone` is for times without an offset, unless format or header name one.

        With `origin_s`, the column may hold time elapsed since then. Rows that are not `used` may be NaN.
        """
        return self.time_columns.read(ZoneInfo(zone) if isinstance(zone, str) else zone, origin_s, used)

    @cached_property
    def time_columns(self) -> TimeColumns:
        return TimeColumns(self, self.format.time_column)

    def number_columns(self) -> list[int]:
        """Those that hold numbers, apart from the times and from an unnamed row count."""
        others = [
            at for at in range(len(self.headers)) if at not in self.time_columns.all and self.headers[at]
        ]
        return [at for at in others if self.mostly(at, looks_like_number)] or others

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
