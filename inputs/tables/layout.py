"""Where a table's header and body are, among title rows, comments and totals."""

import re
import string
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from equiwatt.inputs.tables.body import Body, Cells, Shape
from equiwatt.inputs.tables.bulk import Block, Row
from equiwatt.inputs.tables.dates import looks_like_date
from equiwatt.inputs.tables.numbers import MISSING, looks_like_number
from equiwatt.inputs.tables.rows import Pattern, cell_at, filled, is_comment, is_value
from equiwatt.inputs.tables.sources import NATIVE, check_size
from equiwatt.inputs.tables.units import name_key, parse_header, parse_unit
from equiwatt.inputs.tables.voice import Voice, some_lines

_SAMPLE_ROWS = 300
_SURE_ROWS = 10  # so many dated rows on end are data
_METADATA_ROWS = 30  # a table above the table is no longer than this


def arrange(
    rows: Iterator[Row | Block],
    header_row: int | None,
    expect: Sequence[str],
    delimiter: str | None,
    voice: Voice,
) -> Cells:
    """`delimiter` is None for a workbook."""
    sample, rest = _first_rows(rows, header_row or 0)
    if not sample:
        raise voice.error("", f"has nothing from line {header_row} on" if header_row else "is empty")
    upper = _above_legend(sample)
    pattern = Pattern.of([cells for _, cells in upper[len(upper) // 3 :]])
    key = _key_column([cells for _, cells in upper])
    top = 0 if header_row else _header_position(upper, key, expect, pattern)
    if top is None:
        start = next(at for at, (_, cells) in enumerate(sample) if is_value(cell_at(cells, key or 0)))
        headers = [str(number + 1) for number in range(max(len(cells) for _, cells in sample[start:]))]
        voice.note("", "has no header, so its columns are called 1, 2 and so on")
        title_rows = sample[:start]
    else:
        headers = [" ".join(cell.replace(NATIVE, "").split()) for cell in sample[top][1]]
        headers[0] = headers[0].lstrip("# ") or headers[0]
        start, title_rows = top + 1, sample[:top]
        if start < len(sample) and _holds_units(sample[start][1], headers):
            written = [cell_at(sample[start][1], at) for at in range(len(headers))]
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
    dated = key is not None and any(looks_like_date(cell_at(cells, key)) for _, cells in sample)
    shape = Shape(
        headers, [cells for _, cells in sample[top:start]] * (top is not None), delimiter, key, dated, pattern
    )
    titles = tuple(" ".join(cells).replace(NATIVE, "").strip() for _, cells in title_rows)
    body = Body(shape, voice).read(chain(sample[start:], rest))
    return replace(body, titles=titles, header_line=0 if top is None else sample[start - 1][0])


def _first_rows(parts: Iterator[Row | Block], from_line: int) -> tuple[list[Row], Iterator[Row | Block]]:
    """Enough rows to find the table's shape, and all that follows them."""
    sample: list[Row] = []
    while len(sample) <= _SAMPLE_ROWS and (part := next(parts, None)) is not None:
        if isinstance(part, Block):
            parts = chain(part.divided(), parts)
        elif any(part[1]) and part[0] >= from_line:
            sample.append(part)
    return sample, parts


def _above_legend(sample: list[Row]) -> list[Row]:
    """Under a short table of dated rows, a legend may be longer than the table."""
    dated = [any(map(looks_like_date, cells[:5])) for _, cells in sample[-_METADATA_ROWS - _SURE_ROWS :]]
    ends = (end for end in range(len(dated), _SURE_ROWS - 1, -1) if all(dated[end - _SURE_ROWS : end]))
    return sample[: len(sample) - len(dated) + next(ends, len(dated))]


def _below_metadata(sample: list[Row], top: int | None, pattern: Pattern) -> int | None:
    """A small table of metadata may stand above the table, with dates and numbers of its own."""
    rows, needed = [cells for _, cells in sample], sum(map(bool, pattern.kinds))
    if set(pattern.kinds) <= {"", "text"}:
        return top
    first = 0 if top is None else top + 1
    for at in range(min(first + _METADATA_ROWS, len(rows) - 2), first, -1):
        cells = rows[at]
        names = filled(cells) >= needed and not any(map(is_value, cells[:12])) and not is_comment(cells)
        units = names and _holds_units(cells, rows[at - 1]) and not any(map(is_value, rows[at - 1][:1]))
        if not names or units or (top is not None and cells == rows[top]):
            continue
        # Words within the data have rows like all others above them, and seldom a blank line.
        apart = sample[at][0] > sample[at - 1][0] + 1 and sample[at + 1][0] == sample[at][0] + 1
        alike = [row for row in rows[first:at] if pattern.fits(row) and filled(row) >= needed]
        undated = all(":" not in "".join(row) for row in alike) and "time" in pattern.kinds
        if any(map(pattern.fits, rows[at + 1 : at + 3])) and (
            not alike or undated or (apart and len(alike) < 3)
        ):
            return at
    return top


def _key_column(sample: list[list[str]]) -> int | None:
    """The column by which data is told from other rows: the first with dates, or else with numbers."""
    body = sample[len(sample) // 3 :][-60:]
    for test in (looks_like_date, looks_like_number):
        for column in range(min(max(map(len, body)), 30)):
            if 2 * sum(test(cell_at(cells, column)) for cells in body) >= len(body):
                return column
    return None


def _header_position(
    sample: list[Row], key: int | None, expect: Sequence[str], pattern: Pattern
) -> int | None:
    rows = [cells for _, cells in sample]
    wanted = {name_key(parse_header(name).name or name) for name in expect}
    for at, cells in enumerate(rows if wanted else []):
        if wanted <= {name_key(parse_header(cell).name or cell) for cell in cells[:200]}:
            return at
    return _below_metadata(sample, _first_header(rows, key), pattern)


def _first_header(rows: list[list[str]], key: int | None) -> int | None:
    width = Counter(map(filled, rows[len(rows) // 2 :])).most_common(1)[0][0]
    if key is None:
        wide = [at for at, cells in enumerate(rows) if filled(cells) >= width]
        return next((at for at in wide if not is_comment(rows[at])), wide[0])
    data = [is_value(cell_at(cells, key)) and not is_comment(cells) for cells in rows]
    above: list[int] = []  # rows that are wide enough for a header
    for at, cells in enumerate(rows):
        if not data[at] and filled(cells) >= max(width - 1, 1) and len(cells) >= width:
            above.append(at)
        elif data[at] and above and (all(data[at : at + 2]) or filled(cells) >= width):
            # A whole table above this row means that it is a stray line within the data.
            if sum(data[: above[0]]) > 2:
                break
            above = [row for row in above if not is_comment(rows[row])] or above
            above = [row for row in above if filled(rows[row]) > 1 or not cell_at(rows[row], key)] or above
            if len(above) > 1 and _holds_units(rows[above[-1]], rows[above[-2]]):
                return above[-2]
            # A first row of data with a bad time is no header, but meters' numbers may be one.
            if len(above) > 1 and _is_faulty_data(rows[above[-1]], key):
                return above[-2]
            return above[-1]
    before = data.index(True) - 1 if any(data) else 0
    return before if before >= 0 and (filled(rows[before]) > 1 or not any(data)) else None


def _is_faulty_data(cells: list[str], key: int) -> bool:
    cell = cell_at(cells, key)
    if not cell:
        return any(map(is_value, cells))
    return cell.lower() in MISSING or (cell[0].isdigit() and not re.search(r"[^\W\d]{2}", cell))


def _holds_units(cells: list[str], header: list[str]) -> bool:
    """A row under the header with units, and perhaps a pattern for the dates. Names like `a` are no units."""
    named = [cell for cell in cells if cell and cell != "-"]
    if not named:  # dashes, for quantities without a unit
        return True
    units = [cell for cell in named if parse_unit(cell) or re.fullmatch(r"\[.*\]|[€$£]", cell)]
    if not units or any(map(is_value, named)):
        return False
    if all(cell in string.ascii_letters for cell in units) and filled(cells) == filled(header):
        return any(
            parse_header(name).unit == parse_unit(cell)
            for name, cell in zip(header, cells, strict=False)
            if cell in units
        )
    return 2 * len(units) >= len(named)
