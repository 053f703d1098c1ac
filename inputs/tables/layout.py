"""Where a table's header and body are, among title rows, comments and totals."""

import re
import string
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from equiwatt.inputs.tables.dates import looks_like_date
from equiwatt.inputs.tables.numbers import MISSING, looks_like_number
from equiwatt.inputs.tables.sources import NATIVE, Row, check_size
from equiwatt.inputs.tables.units import name_key, parse_header, parse_unit
from equiwatt.inputs.tables.voice import Voice, quoted, some_lines

_SAMPLE_ROWS = 300
_FOOTER_ROWS = 12
_CHUNK_CELLS = 500_000
_TOTAL = re.compile(r"(?i)(grand )?(total|sum|summe|gesamt|mean|average|mittel|min|max|count|anzahl)\w*\b")


@dataclass(frozen=True)
class Cells:
    """A table's body, as text."""

    headers: list[str]
    column: Callable[[int], pa.ChunkedArray]
    lines: np.ndarray
    titles: tuple[str, ...] = ()  # the lines above the header
    header_line: int = 0  # the last line of the header, if there is one


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _is_value(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def _at(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _is_comment(cells: list[str]) -> bool:
    return (
        cells[0].startswith(("#", "//"))
        and cells[0].lower() not in MISSING
        and (_filled(cells) == 1 or cells[0].startswith(("# ", "//")))
    )


def arrange(
    rows: Iterator[Row], header_row: int | None, expect: Sequence[str], delimiter: str | None, voice: Voice
) -> Cells:
    """`delimiter` is None for a workbook."""
    rows = (row for row in rows if any(row[1]))
    skipped: list[int] = []
    while (first := next(rows, None)) is not None and first[0] < (header_row or 0):
        skipped.append(first[0])
    if first is None:
        raise voice.error("", f"has nothing from line {header_row} on" if header_row else "is empty")
    sample = [first, *islice(rows, _SAMPLE_ROWS)]
    key = _key_column([cells for _, cells in sample])
    top = 0 if header_row else _header_position(sample, key, expect)
    if top is None:
        start = next(at for at, (_, cells) in enumerate(sample) if _is_value(_at(cells, key or 0)))
        headers = [str(number + 1) for number in range(max(len(cells) for _, cells in sample[start:]))]
        voice.note("", "has no header, so its columns are called 1, 2 and so on")
        title_rows = sample[:start]
    else:
        headers = [" ".join(cell.replace(NATIVE, "").split()) for cell in sample[top][1]]
        headers[0] = headers[0].lstrip("# ") or headers[0]
        start, title_rows = top + 1, sample[:top]
        if start < len(sample) and _holds_units(sample[start][1], headers):
            written = [_at(sample[start][1], at) for at in range(len(headers))]
            units = [unit.strip("[]()") if unit not in ("-", "€", "$", "£") else "" for unit in written]
            headers = [
                f"{name} [{unit}]" if unit else name for name, unit in zip(headers, units, strict=True)
            ]
            start += 1
    if title_rows:
        voice.note(some_lines([line for line, _ in title_rows]), "left out, as a title above the table")
    while len(headers) > 1 and not headers[-1]:
        headers.pop()
    check_size(1, len(headers), voice)
    body = _Body(headers, [cells for _, cells in sample[top or 0 : start]], delimiter, voice)
    dated = key is not None and any(looks_like_date(_at(cells, key)) for _, cells in sample)
    titles = tuple(" ".join(cells).replace(NATIVE, "").strip() for _, cells in title_rows)
    cells = body.read(chain(sample[start:], rows), key, dated)
    return replace(cells, titles=titles, header_line=0 if top is None else sample[start - 1][0])


def _key_column(sample: list[list[str]]) -> int | None:
    """The column by which data is told from other rows: the first with dates, or else with numbers."""
    body = sample[len(sample) // 3 :][-60:]
    for test in (looks_like_date, looks_like_number):
        for column in range(min(max(map(len, body)), 30)):
            if 2 * sum(test(_at(cells, column)) for cells in body) >= len(body):
                return column
    return None


def _header_position(sample: list[Row], key: int | None, expect: Sequence[str]) -> int | None:
    rows = [cells for _, cells in sample]
    wanted = {name_key(parse_header(name).name or name) for name in expect}
    for at, cells in enumerate(rows if wanted else []):
        if wanted <= {name_key(parse_header(cell).name or cell) for cell in cells[:200]}:
            return at
    width = Counter(map(_filled, rows[len(rows) // 2 :])).most_common(1)[0][0]
    if key is None:
        wide = [at for at, cells in enumerate(rows) if _filled(cells) >= width]
        return next((at for at in wide if not _is_comment(rows[at])), wide[0])
    data = [_is_value(_at(cells, key)) and not _is_comment(cells) for cells in rows]
    above: list[int] = []  # rows that are wide enough for a header
    for at, cells in enumerate(rows):
        if not data[at] and _filled(cells) >= max(width - 1, 1) and len(cells) >= width:
            above.append(at)
        elif data[at] and above and (all(data[at : at + 2]) or _filled(cells) >= width):
            # A whole table above this row means that it is a stray line within the data.
            if sum(data[: above[0]]) > 2:
                break
            above = [row for row in above if not _is_comment(rows[row])] or above
            above = [row for row in above if _filled(rows[row]) > 1 or not _at(rows[row], key)] or above
            if len(above) > 1 and _holds_units(rows[above[-1]], rows[above[-2]]):
                return above[-2]
            # A first row of data with a bad time is no header, but meters' numbers may be one.
            if len(above) > 1 and _is_faulty_data(rows[above[-1]], key):
                return above[-2]
            return above[-1]
    before = data.index(True) - 1 if any(data) else 0
    return before if before >= 0 and (_filled(rows[before]) > 1 or not any(data)) else None


def _is_faulty_data(cells: list[str], key: int) -> bool:
    cell = _at(cells, key)
    if not cell:
        return any(map(_is_value, cells))
    return cell.lower() in MISSING or (cell[0].isdigit() and not re.search(r"[^\W\d]{2}", cell))


def _holds_units(cells: list[str], header: list[str]) -> bool:
    """A row under the header with units, and perhaps a pattern for the dates. Names like `a` are no units."""
    named = [cell for cell in cells if cell and cell != "-"]
    if not named:  # dashes, for quantities without a unit
        return True
    units = [cell for cell in named if parse_unit(cell) or re.fullmatch(r"\[.*\]|[€$£]", cell)]
    if not units or any(map(_is_value, named)):
        return False
    if all(cell in string.ascii_letters for cell in units) and _filled(cells) == _filled(header):
        return any(
            parse_header(name).unit == parse_unit(cell)
            for name, cell in zip(header, cells, strict=False)
            if cell in units
        )
    return 2 * len(units) >= len(named)


class _Body:
    """Gathers rows into columns, a chunk at a time, since Python's strings take ten times the memory."""

    def __init__(
        self, headers: list[str], head: list[list[str]], delimiter: str | None, voice: Voice
    ) -> None:
        self._headers, self._head, self._delimiter, self._voice = headers, head, delimiter, voice
        self._chunks: list[list[pa.Array]] = [[] for _ in headers]
        self._lines: list[np.ndarray] = []
        self._remarks: dict[str, list[int]] = {}

    def read(self, rows: Iterator[Row], key: int | None, dated: bool) -> Cells:
        pending: list[Row] = []
        chunk_rows = _CHUNK_CELLS // len(self._headers)
        for row in rows:
            if _is_comment(row[1]):
                self._remark("left out, as a comment", row[0])
            elif row[1] in self._head:
                self._remark("left out, as the header again", row[0])
            else:
                pending.append(row)
            if len(pending) > chunk_rows + _FOOTER_ROWS:
                self._store(pending[:chunk_rows])
                del pending[:chunk_rows]
        for _ in range(_FOOTER_ROWS):
            if len(pending) > 1 and self._is_footer(pending[-1][1], key, dated):
                line, cells = pending.pop()
                self._voice.note(f"line {line}", f"left out, as a footer: {quoted(' '.join(cells).strip())}")
        if not pending:
            raise self._voice.error("", "has a header but no rows")
        self._store(pending)
        for remark, lines in self._remarks.items():
            self._voice.note(some_lines(lines), remark)
        columns = [pa.chunked_array(chunks) for chunks in self._chunks]
        return Cells(self._headers, columns.__getitem__, np.concatenate(self._lines))

    def _remark(self, remark: str, line: int) -> None:
        self._remarks.setdefault(remark, []).append(line)

    def _is_footer(self, cells: list[str], key: int | None, dated: bool) -> bool:
        first = next(cell for cell in cells if cell)
        if dated and key is not None:
            return not _at(cells, key)[:1].isdigit() and not looks_like_date(_at(cells, key))
        lone = _filled(cells) == 1 and len(self._headers) > 1 and " " in first and not _is_value(first)
        total = key is not None and _TOTAL.fullmatch(first.rstrip(":")) is not None
        # In a column of names, Max is a name, unless the other names in its row are missing.
        return lone or (total and (key == 0 or not all(cells[:key])))

    def _store(self, rows: list[Row]) -> None:
        width = len(self._headers)
        check_size(sum(map(len, self._lines)) + len(rows), width, self._voice)
        for line, cells in rows:
            if len(cells) != width:
                self._fit(line, cells, width)
        for chunks, column in zip(self._chunks, zip(*(cells for _, cells in rows), strict=True), strict=True):
            chunks.append(pa.array(column, pa.string()))
        self._lines.append(np.array([line for line, _ in rows]))

    def _fit(self, line: int, cells: list[str], width: int) -> None:
        if self._delimiter is None:
            if any(cells[width:]):
                self._remark("cells to the right of the last header are left out", line)
        elif any(cells[width:]) or self._delimiter == " ":
            hint = "; a decimal comma needs quotes, or ; between the cells" if self._delimiter == "," else ""
            hint = hint or f"; if the header is elsewhere, give {self._voice.setting('header_row')}"
            raise self._voice.error(
                f"line {line}", f"has {len(cells)} cells, but the header has {width}{hint}"
            )
        elif len(cells) < width:
            self._remark("fewer cells than the header has; the last ones count as empty", line)
        cells[:] = (cells + [""] * width)[:width]
