"""A table's body: its rows gathered into columns, without comments, remarks and the footer."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from equiwatt.inputs.tables.bulk import Block, Row
from equiwatt.inputs.tables.dates import iso_stamp, looks_like_date
from equiwatt.inputs.tables.numbers import looks_like_number
from equiwatt.inputs.tables.rows import Pattern, cell_at, filled, is_comment, is_value
from equiwatt.inputs.tables.sources import NATIVE, PADDING, check_size
from equiwatt.inputs.tables.voice import Voice, quoted, some_lines

_FOOTER_ROWS = 40
_CHUNK_CELLS = 500_000
_TOTAL = re.compile(r"(?i)(grand )?(total|sum|summe|gesamt|mean|average|mittel|min|max|count|anzahl)\w*\b")
_BESIDE = "cells to the right of the last header are left out"


@dataclass(frozen=True)
class Cells:
    """A table's body, as text."""

    headers: list[str]
    column: Callable[[int], pa.ChunkedArray]
    lines: np.ndarray
    titles: tuple[str, ...] = ()  # the lines above the header
    footers: tuple[str, ...] = ()
    header_line: int = 0  # the last line of the header, if there is one


@dataclass(frozen=True)
class Shape:
    """What the first rows have shown."""

    headers: list[str]
    head: list[list[str]]  # the header's rows, as they are written
    delimiter: str | None  # None for a workbook
    key: int | None  # the column by which data is told from other rows
    dated: bool  # whether that holds dates
    pattern: Pattern


class Body:
    """Gathers rows into columns, a chunk at a time, since Python's strings take ten times the memory."""

    def __init__(self, shape: Shape, voice: Voice) -> None:
        self._shape, self._voice, self._width = shape, voice, len(shape.headers)
        self._chunks: list[list[pa.Array]] = [[] for _ in shape.headers]
        self._lines: list[np.ndarray] = []
        self._remarks: dict[str, list[int]] = {}
        self._pending: list[Row] = []
        self._padded = False  # whether any cell still has spaces around it

    def read(self, parts: Iterator[Row | Block]) -> Cells:
        for part in parts:
            self._add(part)
        footers = self._cut_footer()
        if not self._pending and not self._lines:
            raise self._voice.error("", "has a header but no rows")
        self._store(len(self._pending))
        for remark, lines in self._remarks.items():
            self._voice.note(some_lines(lines), remark)
        columns, padded = [pa.chunked_array(chunks) for chunks in self._chunks], self._padded

        @lru_cache(maxsize=8)
        def column(index: int) -> pa.ChunkedArray:
            return pc.utf8_trim(columns[index], PADDING) if padded else columns[index]

        return Cells(self._shape.headers, column, np.concatenate(self._lines), footers=footers)

    def _add(self, part: Row | Block) -> None:
        if isinstance(part, Block):
            for smaller in () if self._took_whole(part) else part.divided():
                self._add(smaller)
        elif not any(part[1]):
            return
        elif is_comment(part[1]):
            self._remark("left out, as a comment", part[0])
        elif part[1] in self._shape.head:
            self._remark("left out, as the header again", part[0])
        else:
            self._pending.append(part)
            if len(self._pending) > (count := _CHUNK_CELLS // self._width) + _FOOTER_ROWS:
                self._store(count)

    def _took_whole(self, block: Block) -> bool:
        """Only if all its rows are plain data, so that looking at each would change nothing."""
        shape, columns = self._shape, block.columns()
        if shape.key is None or columns is None or len(columns) < self._width:
            return False
        key = pc.utf8_trim(columns[shape.key], PADDING) if block.padded else columns[shape.key]
        if (first := key[0].as_py()) >= ":" and not looks_like_date(first):
            return False
        odd = [
            pc.less(key, "+"),  # empty, or a comment
            pc.greater_equal(key, ":") if first < ":" else None,  # words among digits
            *(pc.equal(key, cell_at(cells, shape.key)) for cells in shape.head),
            *(pc.starts_with(columns[0], mark) for mark in ("#", "//", " ") if shape.key or mark == "//"),
            *(pc.not_equal(column, "") for column in columns[self._width :]),
        ]
        if any(found is not None and pc.any(found).as_py() for found in odd):
            return False
        if shape.dated and self._width > 1 and pc.any(pc.equal(columns[shape.key == 0], "")).as_py():
            lone = key.filter(pc.equal(columns[shape.key == 0], "")).to_pylist()
            if any(self._is_remark([cell]) for cell in lone):
                return False
        self._store(len(self._pending))
        check_size(sum(map(len, self._lines)) + len(key), self._width, self._voice)
        for chunks, column in zip(self._chunks, columns, strict=False):
            chunks += column.chunks
        self._lines.append(block.first_line + np.arange(len(key)))
        self._padded |= block.padded
        return True

    def _remark(self, remark: str, line: int) -> None:
        self._remarks.setdefault(remark, []).append(line)

    def _cut_footer(self) -> tuple[str, ...]:
        """It begins at a row that is no data, and runs to the end if no row of data follows."""
        rows, start = self._pending, len(self._pending)
        for at in range(len(rows) - 1, max(len(rows) - 1 - _FOOTER_ROWS, 0), -1):
            apart = rows[at][0] > rows[at - 1][0] + 1 and rows[at - 1][0] - rows[0][0] == at - 1
            if self._is_footer(rows[at][1]) or (apart and not self._is_data(rows[at][1])):
                start = at
            elif self._is_data(rows[at][1]):
                break
        footer = [(line, " ".join(cells).replace(NATIVE, "").strip()) for line, cells in rows[start:]]
        del rows[start:]
        for line, text in footer[::-1] if len(footer) <= 3 else ():
            self._voice.note(f"line {line}", f"left out, as a footer: {quoted(text)}")
        if len(footer) > 3:
            lines = some_lines([line for line, _ in footer])
            self._voice.note(lines, f"left out, as a footer that begins {quoted(footer[0][1])}")
        return tuple(text for _, text in footer)

    def _is_data(self, cells: list[str]) -> bool:
        return not self._shape.dated or self._shape.pattern.fits(cells)

    def _is_footer(self, cells: list[str]) -> bool:
        key, first = self._shape.key, next(cell for cell in cells if cell)
        if self._shape.dated and key is not None:
            time = cell_at(cells, key)
            return self._is_remark(cells) or not (
                time[:1].isdigit() or looks_like_date(time) or self._dateless(cells)
            )
        lone = filled(cells) == 1 and self._width > 1 and " " in first and not is_value(first)
        total = key is not None and _TOTAL.fullmatch(first.rstrip(":")) is not None
        # In a column of names, Max is a name, unless the other names in its row are missing.
        return lone or (total and (key == 0 or not all(cells[:key])))

    def _dateless(self, cells: list[str]) -> bool:
        """A row whose date stands only in the first row of its day."""
        return "clock" in self._shape.pattern.kinds and self._shape.pattern.fits(cells)

    def _is_remark(self, cells: list[str]) -> bool:
        """A line of words among dated rows, even if it begins with a date."""
        if not self._shape.dated or self._width == 1 or filled(cells) > 1:
            return False
        text = next(cell for cell in cells if cell)
        wordy = " " in text and re.search(r"[^\W\d]{4}", text) is not None
        return wordy and iso_stamp(text, "dmy") is None and iso_stamp(text, "mdy") is None

    def _store(self, count: int) -> None:
        rows, self._pending = self._pending[:count], self._pending[count:]
        for at in reversed([at for at, (_, cells) in enumerate(rows) if self._is_remark(cells)]):
            self._remark("left out, as a remark", rows.pop(at)[0])
        if not rows:
            return
        check_size(sum(map(len, self._lines)) + len(rows), self._width, self._voice)
        overlong = sum(any(cells[self._width :]) for _, cells in rows) / len(rows)
        for line, cells in rows:
            if len(cells) != self._width:
                self._fit(line, cells, overlong)
        rows = [row for row in rows if any(row[1])]
        for chunks, column in zip(
            self._chunks, zip(*(cells for _, cells in rows), strict=True), strict=False
        ):
            chunks.append(pa.array(column, pa.string()))
        self._lines.append(np.array([line for line, _ in rows], dtype=np.int64))

    def _fit(self, line: int, cells: list[str], overlong_share: float) -> None:
        width, delimiter = self._width, self._shape.delimiter
        if any(cells[width:]) and self._stand_beside(cells, overlong_share):
            self._remark(_BESIDE, line)
        elif delimiter is not None and (any(cells[width:]) or delimiter == " "):
            hint = "; a decimal comma needs quotes, or ; between the cells" if delimiter == "," else ""
            hint = hint or f"; if the header is elsewhere, give {self._voice.setting('header_row')}"
            raise self._voice.error(
                f"line {line}", f"has {len(cells)} cells, but the header has {width}{hint}"
            )
        elif delimiter is not None and len(cells) < width:
            self._remark("fewer cells than the header has; the last ones count as empty", line)
        cells[:] = (cells + [""] * width)[:width]

    def _stand_beside(self, cells: list[str], overlong_share: float) -> bool:
        """Whether a row's extra cells are remarks, and not values that a stray delimiter has pushed along."""
        shape, width = self._shape, self._width
        if shape.delimiter is None:
            return True
        extra = cells[width]
        unnamed = bool(shape.head) and len(cells) <= len(shape.head[0])
        # In `1,5` a decimal comma leaves two whole numbers side by side.
        parted = shape.delimiter == "," and extra.isdigit() and cells[width - 1].lstrip("+-").isdigit()
        if shape.delimiter == " " or parted:
            return False
        if unnamed or not extra:
            return shape.delimiter != "," or self._in_place(cells)
        return overlong_share <= 0.5 and not looks_like_number(extra) and self._in_place(cells)

    def _in_place(self, cells: list[str]) -> bool:
        usual = zip(self._shape.pattern.kinds, cells[: self._width], strict=False)
        return not any(kind != "number" and cell.isdigit() for kind, cell in usual if kind in ("text", ""))
