"""A table whose columns are asked for by name."""

import io
from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from functools import cached_property, lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from equiwatt.inputs.tables import sources
from equiwatt.inputs.tables.body import Cells
from equiwatt.inputs.tables.bulk import Block, Row
from equiwatt.inputs.tables.columns import Columns
from equiwatt.inputs.tables.day_rows import by_time_of_day
from equiwatt.inputs.tables.labels import Mixture, find_mixture, matching_rows
from equiwatt.inputs.tables.layout import arrange
from equiwatt.inputs.tables.numbers import looks_like_number
from equiwatt.inputs.tables.times import TimeColumns
from equiwatt.inputs.tables.voice import Voice
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.table import TableFormat, TimeFormat
from equiwatt.scenarios.text import decode, read_bytes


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
    rows: Iterator[Row | Block]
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


class Table(Columns):
    """Columns, and the time of each row."""

    def __init__(self, cells: Cells, format: TimeFormat, delimiter: str | None, voice: Voice) -> None:
        super().__init__(cells, format, delimiter, voice)
        self.all_lines = self.lines  # also of the rows that `where` left out
        self.chosen_labels: list[str] = []  # what all rows have in the columns by which they were chosen
        # In a single column, a blank line under the header may be an empty cell.
        blank = len(self.headers) == 1 and 0 < cells.header_line < self.lines[0] - 1
        self.blank_first_line = cells.header_line + 1 if blank else 0
        self._has_header = cells.header_line > 0
        self._parts: dict[str, Table] = {}
        self._mixtures: dict[int | None, Mixture] = {}

    def where(self, wanted: Mapping[str, str | Sequence[str]]) -> "Table":
        """The rows of a long table that have one of the wanted values in each named column."""
        if not wanted:
            return self
        if (identity := repr(wanted)) not in self._parts:
            lists = {name: [value] if isinstance(value, str) else value for name, value in wanted.items()}
            rows = np.flatnonzero(np.all([matching_rows(self, *pair) for pair in lists.items()], axis=0))
            if not rows.size:
                both = " and ".join(f"{' or '.join(values)} in {name!r}" for name, values in lists.items())
                raise self.voice.error("", f"has no row with {both}")
            self._parts[identity] = self._part(rows, [self.index(name) for name in wanted])
        return self._parts[identity]

    def split(self, name: str) -> dict[str, "Table"]:
        """A long table's rows, by their text in one column, such as the meter's name."""
        index = self.index(name)
        codes, labels = self.labels(index)
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return {label: self._part(rows, [index]) for label, rows in zip(labels, groups, strict=True)}

    def _part(self, rows: np.ndarray, by: list[int]) -> "Table":
        column = lru_cache(maxsize=None)(lambda index: self.cells(index).take(rows))
        part = Table(
            Cells(self.headers, column, self.lines[rows], self.titles, self.footers),
            self.format,
            self._delimiter,
            self.voice,
        )
        part._whole, part.all_lines = self._whole, self.all_lines
        chosen = [self.labels(at)[1][self.labels(at)[0][rows[0]]] for at in by]
        part.chosen_labels = self.chosen_labels + [label.replace("_", " ") for label in chosen]
        return part

    @cached_property
    def by_time_of_day(self) -> "Table | None":
        """With a row for each time and the values last, if it has a column for each time of day."""
        cells = by_time_of_day(self) if self._has_header else None
        return None if cells is None else Table(cells, self.format, self._delimiter, self.voice)

    def mixture(self, origin_s: float | None = None, values: int | None = None) -> Mixture:
        """Which columns tell its series apart, if it is a long table. The column `values` is none of them."""
        skipped = {at for at in self.time_columns.all if at is not None}
        if None not in self._mixtures:
            self._mixtures[None] = find_mixture(self, self.time_columns.written_s(origin_s), skipped)
        if values not in self._mixtures[None].columns:
            return self._mixtures[None]
        if values not in self._mixtures:
            self._mixtures[values] = find_mixture(
                self, self.time_columns.written_s(origin_s), {*skipped, values}
            )
        return self._mixtures[values]

    def times_s(
        self,
        zone: tzinfo | str = "UTC",
        origin_s: float | None = None,
        used: np.ndarray | None = None,
        groups: np.ndarray | None = None,
    ) -> Array:
        """Seconds since 1970, UTC. `zone` is for times without an offset, unless format or header name one.

        With `origin_s`, the column may hold time elapsed since then. Rows that are not `used` may be NaN.
        `groups` gives each row's series in a long table, since each passes the repeated hour on its own.
        """
        zone = ZoneInfo(zone) if isinstance(zone, str) else zone
        return self.time_columns.read(zone, origin_s, used, groups)

    @cached_property
    def time_columns(self) -> TimeColumns:
        return TimeColumns(self, self.format.time_column)

    def number_columns(self) -> list[int]:
        """Those that hold numbers, apart from the times and from an unnamed row count."""
        others = [
            at for at in range(len(self.headers)) if at not in self.time_columns.all and self.headers[at]
        ]
        numbers = [at for at in others if self.mostly(at, looks_like_number)]
        return [at for at in numbers if not self.is_sparse(at)] or numbers or others
