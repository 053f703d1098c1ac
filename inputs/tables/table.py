"""A table whose columns are asked for by name."""

import io
from collections.abc import Sequence
from datetime import tzinfo
from functools import cached_property, lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from equiwatt.inputs.tables import sources
from equiwatt.inputs.tables.columns import Columns
from equiwatt.inputs.tables.layout import Cells, arrange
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
