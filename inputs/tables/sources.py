"""The rows of a text file or a workbook, as text. A file's kind is told by its content, not by its name."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from equiwatt.inputs.tables import bulk
from equiwatt.inputs.tables.bulk import Block, Row
from equiwatt.inputs.tables.voice import Voice
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.text import suggestion

MAX_FILE_MB = 300
MAX_UNPACKED_MB = 1_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 50_000_000

# Leads a number that the file stores as a number, so that its decimal mark is beyond doubt.
NATIVE = "\0"

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
    b"%PDF": "is a PDF, not a table",
}
_SAMPLE_LINES = 300
_HEAD_LINES, _TAIL_LINES = 320, 80  # of a text, within which its header and its footer are
PADDING = " \t\u00a0\u202f\u200b\ufeff"
_NO_DELIMITER = "\x1f"
_SPACES = r"\s+(?!\d{1,2}:\d\d|[\[(]|\s)"  # but not within a date and time, or before a header's unit


def refuse_other_kinds(raw: bytes, voice: Voice) -> None:
    for mark, cause in _REFUSED.items():
        if raw.startswith(mark):
            raise voice.error("", cause)


def check_size(rows: int, columns: int, voice: Voice) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise voice.error("", f"has more than the limit of {limit:,} {what}")


def text_rows(text: str, voice: Voice) -> tuple[Iterator[Row | Block], str]:
    """The rows, and the delimiter, which is empty for a single column."""
    check_size(line_count := text.count("\n"), 1, voice)
    if re.match(r"\s*(<[!?a-zA-Z]|[\[{]\s*[\"{\[])", text):
        raise voice.error("", "holds HTML, XML or JSON, not a table; save it as CSV or xlsx")
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=\n)', text):
        return _parts(text[declared.end() :], line_count, declared[1], voice), declared[1]
    lines = (line for line in _lines(text) if line.strip() and not line.startswith("# "))
    delimiter = _delimiter(list(islice(lines, _SAMPLE_LINES)))
    return _parts(text, line_count, delimiter, voice), delimiter


def _parts(text: str, line_count: int, delimiter: str, voice: Voice) -> Iterator[Row | Block]:
    """Rows at both ends, and blocks between them."""

    def split(part: str, first_line: int) -> Iterator[Row]:
        return _split(part, first_line, delimiter, voice)

    unpaired = '"' in text and text.count('"') % 2
    if (
        line_count < 2 * (_HEAD_LINES + _TAIL_LINES)
        or delimiter == " "
        or not delimiter.isascii()
        or unpaired
    ):
        yield from split(text, 1)
        return
    head_end, tail_start = 0, len(text)
    for _ in range(_HEAD_LINES):
        head_end = text.index("\n", head_end) + 1
    for _ in range(_TAIL_LINES):
        tail_start = text.rindex("\n", 0, tail_start)
    head_end = bulk.line_end(text, 0, head_end - 1, len(text))
    tail_start = bulk.line_end(text, head_end, max(tail_start, head_end), len(text))
    yield from split(text[:head_end], 1)
    like = Block("", text.count("\n", 0, head_end) + 1, delimiter or _NO_DELIMITER, split)
    yield from bulk.blocks(text, head_end, tail_start, like, bulk.BLOCK_CHARACTERS)
    yield from split(text[tail_start:], line_count + 1 - text.count("\n", tail_start))


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _delimiter(sample: list[str]) -> str:
    """The comma comes last, since it is also a decimal mark. Title rows are in the half that is not asked."""
    bare = [re.sub(r'"[^"]*"', "q", line).rstrip("\n") for line in sample]
    body = [re.sub(r"(?<=;)\t|\t(?=;)|(?<=,)\t", "", line) for line in bare[len(bare) // 2 :]]
    for delimiter in "\t;|,":
        if 2 * sum(delimiter in line for line in body) < max(len(body), 1):
            continue
        numbers = [re.fullmatch(r"\s*[-+−]?\d[\d.]*(,\d+)?([eE][-+]?\d+)?\s*", line) for line in bare]
        first = next((index for index, number in enumerate(numbers) if number), 0)
        if delimiter == "," and all(numbers[first:]) and "," not in bare[max(first - 1, 0)]:
            return ""
        return delimiter
    widths = [len(re.split(_SPACES, line.strip())) for line in body]
    grouped = all(re.fullmatch(r"\s*-?\d{1,3}(\s\d{3})*([.,]\d+)?\s*(\D\S*)?\s*", line) for line in body)
    return " " if widths and min(widths) > 1 and not grouped else ""


def _split(text: str, first_line: int, delimiter: str, voice: Voice) -> Iterator[Row]:
    if delimiter == " ":
        for line, content in enumerate(_lines(text), first_line):
            yield line, [cell.strip('"') for cell in re.split(_SPACES, content.strip())]
        return
    reader = csv.reader(_lines(text), delimiter=delimiter or _NO_DELIMITER, skipinitialspace=True)
    line, unpaired = first_line, text.count('"') % 2
    try:
        for cells in reader:
            if first_line - 1 + reader.line_num - line > (0 if unpaired else 10):
                raise csv.Error
            yield line, [cell.strip(PADDING) for cell in cells]
            line = first_line + reader.line_num
    except csv.Error:
        raise voice.error(
            f"line {line}", "a quote opens here and does not close, or a cell is huge"
        ) from None


def workbook_rows(raw: bytes, sheet: str | None, voice: Voice) -> Iterator[Row]:
    """Formulas count by the results that were saved with them."""
    import openpyxl

    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_MB * 1e6:
            raise voice.error("", f"unpacks to more than the limit of {MAX_UNPACKED_MB:,} MB")
        if not any(member.filename.endswith("workbook.xml") for member in members):
            raise voice.error("", "is a zip archive but no xlsx workbook; unpack it, or save it as xlsx")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
        for line, cells in enumerate(_worksheet(book, sheet, voice).iter_rows(values_only=True), 1):
            check_size(line, 1, voice)
            yield line, [_cell_text(cell) for cell in cells]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl, in any way
        raise voice.error("", f"is a damaged xlsx workbook: {error}") from error


def _worksheet(book: Any, name: str | None, voice: Voice) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some writers state them wrongly, and rows would be lost
    if name is not None:
        for title in sorted(sheets, key=lambda title: title != name):
            if title.strip().casefold() == name.strip().casefold():
                return sheets[title]
        raise voice.error("", f"has no sheet {name!r}; {suggestion(name, sheets)}")
    filled = [
        title for title, sheet in sheets.items() if sheet.sheet_state == "visible" and _is_filled(sheet)
    ]
    if len(filled) > 1:
        raise voice.error(
            "", f"has several sheets with data; choose with {voice.setting('sheet', *filled[:5])}"
        )
    if not sheets:
        raise voice.error("", "has no worksheet")
    chosen = filled[0] if filled else next(iter(sheets))
    if len(sheets) > 1:
        voice.note("", f"of its {len(sheets)} sheets, {chosen!r} is read")
    return sheets[chosen]


def _is_filled(sheet: Any) -> bool:
    """With more than a few lines of text, as a cover sheet has."""
    rows = [[cell for cell in row if cell is not None] for row in islice(sheet.values, _SAMPLE_LINES)]
    return sum(len(row) > 1 or any(not isinstance(cell, str) for cell in row) for row in rows) > 1


def _cell_text(cell: Any) -> str:
    if cell is None or isinstance(cell, str):
        return (cell or "").strip(PADDING + "\n")
    if isinstance(cell, datetime):
        # Times that were filled down in a spreadsheet drift by fractions of a second.
        near = (cell + timedelta(seconds=0.5)).replace(microsecond=0)
        return (near if abs(near - cell) < timedelta(seconds=0.05) else cell).isoformat()
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell) if isinstance(cell, bool | date) else f"{NATIVE}{cell!r}"
