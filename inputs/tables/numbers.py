"""Numbers as people write them."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from equiwatt.inputs.tables.sources import NATIVE
from equiwatt.inputs.tables.units import Unit, parse_unit
from equiwatt.inputs.tables.voice import Voice, quoted
from equiwatt.scenarios.messages import Array

MISSING = (
    *(
        "",
        "-",
        "--",
        "---",
        "–",
        "—",
        "?",
        ".",
        "na",
        "n/a",
        "n.a.",
        "n/e",
        "k.a.",
        "nan",
        "nat",
        "null",
        "none",
    ),
    *("\\n", "<na>", "#n/a", "#nv", "missing", "unavailable", "unknown", NATIVE + "nan"),
)
_MISSING_AS_WRITTEN = sorted({*MISSING, *map(str.upper, MISSING), *map(str.title, MISSING)})
_LARGEST = 1e30
_GROUPING = "[ '’\u00a0\u202f\u2009]"
_EXPONENT = "([eE][-+]?[0-9]+)?"
_FORMS = {
    name: rf"^[-+]?(([0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+)({mark}[0-9]*)?|{mark}[0-9]+){_EXPONENT}$"
    for name, mark, group in (("point", r"\.", ","), ("comma", ",", r"\."))
}
_FITS = {mark: re.compile(form).match for mark, form in _FORMS.items()}
_LOOSE = re.compile(
    rf"""(?:="|'|\()?[€$£]?\s?[-+−–]?[.,]?\d(?:[\d.,]|{_GROUPING}\d)*{_EXPONENT}[-")]?\s*(.*)"""
)
_ENDING = r"^(?P<number>.*[0-9])[ \x{a0}\x{202f}]*(?P<unit>[^-0-9.,)\s][^.,]*)$"
_CLEANING = (
    (r'^="(.*)"$', r"\1"),  # a spreadsheet's ways to keep a number as text
    (r"^'", ""),
    ("[−–]", "-"),
    (r"^\((.*)\)$", r"-\1"),  # bookkeepers' negatives
    (r"^(.*[0-9])-$", r"-\1"),
    (rf"([0-9]){_GROUPING}([0-9]{{3}})\b", r"\1\2"),
    (rf"([0-9]){_GROUPING}([0-9]{{3}})\b", r"\1\2"),
    (r"^(-?)[€$£] ?|[ \x{a0}]?[€$£]$", r"\1"),
)


def looks_like_number(cell: str) -> bool:
    match = _LOOSE.fullmatch(cell)
    return cell.startswith(NATIVE) or bool(match and (match[2] in "€$£" or parse_unit(match[2])))


def _mask(condition: pa.ChunkedArray) -> np.ndarray:
    return np.asarray(condition.to_numpy(), dtype=bool)


def plain_numbers(cells: pa.ChunkedArray, mark: str) -> Array | None:
    """At pyarrow's speed, if all cells are empty or bare numbers with this decimal mark. Otherwise None."""
    if mark == "comma":
        if has_point(cells):
            if not pc.all(
                pc.match_substring_regex(cells.filter(pc.match_substring(cells, ".")), _FORMS[mark])
            ).as_py():
                return None
            cells = pc.replace_substring(cells, ".", "")
        cells = pa.chunked_array([_with_points(chunk) for chunk in cells.chunks], pa.string())
    if (values := _cast(cells)) is None:
        values = _cast(pc.if_else(pc.is_in(cells, pa.array(_MISSING_AS_WRITTEN)), None, cells))
    return None if values is None or (np.abs(values) > _LARGEST).any() else values


def stored_numbers(cells: pa.ChunkedArray) -> Array | None:
    """The same, if Parquet or a workbook holds all cells that are not empty as numbers."""
    stored = pc.starts_with(cells, NATIVE)
    if not pc.any(stored).as_py() or not pc.all(pc.or_(stored, pc.equal(cells, ""))).as_py():
        return None
    return plain_numbers(pc.utf8_ltrim(cells, NATIVE), "point")


def _cast(cells: pa.ChunkedArray) -> Array | None:
    try:
        return np.array(pc.cast(cells, pa.float64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def has_point(cells: pa.ChunkedArray) -> bool:
    return any(b"." in chunk.buffers()[2].to_pybytes() for chunk in cells.chunks if chunk.buffers()[2])


def _with_points(chunk: pa.Array) -> pa.Array:
    """No cell changes its length, so the characters can be swapped all at once."""
    valid, offsets, characters = chunk.buffers()
    swapped = pa.py_buffer(characters.to_pybytes().replace(b",", b".") if characters else b"")
    return pa.Array.from_buffers(chunk.type, len(chunk), [valid, offsets, swapped], offset=chunk.offset)


def mark_proven_by(sample: list[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    fitting = ([mark for mark, fits in _FITS.items() if fits(cell)] for cell in sample)
    return next((marks[0] for marks in fitting if len(marks) == 1), None)


class NumberColumn:
    """A column's cells, sorted by the decimal marks under which they are numbers."""

    def __init__(self, cells: pa.ChunkedArray) -> None:
        self._written = cells
        self.missing = _mask(pc.is_in(pc.utf8_lower(cells), pa.array(MISSING)))
        self._native = _mask(pc.starts_with(cells, NATIVE))
        self.unit: Unit | None = None  # written after every number
        self._sort(cells)
        if self.unreadable.any():
            cells = pc.utf8_normalize(cells, "NFKC")  # full-width digits
            for pattern, replacement in _CLEANING:
                cells = pc.replace_substring_regex(cells, pattern, replacement)
            self._sort(cells)
        if self.unreadable.any():
            endings = pc.extract_regex(cells.filter(pa.array(~self.missing)), _ENDING)
            units = pc.unique(pc.struct_field(endings, "unit")).to_pylist()
            if not endings.null_count and len(units) == 1 and (unit := parse_unit(units[0])):
                self.unit = unit
                self._sort(pc.replace_substring_regex(cells, _ENDING, r"\1"))

    def _sort(self, cells: pa.ChunkedArray) -> None:
        self._cells = cells
        self._fits = {mark: _mask(pc.match_substring_regex(cells, form)) for mark, form in _FORMS.items()}
        self.unreadable = ~(self._fits["point"] | self._fits["comma"] | self._native | self.missing)

    def _only(self, mark: str) -> np.ndarray:
        return np.flatnonzero(self._fits[mark] & ~self._fits["comma" if mark == "point" else "point"])

    @property
    def marks(self) -> set[str]:
        """The decimal marks that some cell proves."""
        return {mark for mark in _FORMS if self._only(mark).size}

    def values(
        self,
        stated: str | None,
        elsewhere: Callable[[str], str | None],
        place: Callable[[int], str],
        voice: Voice,
    ) -> Array:
        """NaN where empty. `elsewhere` gives the mark that the rest of the file suggests for a cell."""
        self._refuse(np.flatnonzero(self.unreadable), "is not a number", place, voice)
        mark = stated or self._own_mark(elsewhere, place, voice)
        other = "comma" if mark == "point" else "point"
        why = f"{voice.setting('decimal', mark)} is set" if stated else f"other cells have a decimal {mark}"
        self._refuse(self._only(other), f"has a decimal {other}, but {why}", place, voice)
        cells = pc.replace_substring(self._cells, "," if mark == "point" else ".", "")
        cells = pc.replace_substring(cells, ",", ".") if mark == "comma" else cells
        cells = pc.if_else(pa.array(self._native), pc.utf8_ltrim(self._cells, NATIVE), cells)
        cells = pc.if_else(pa.array(self.missing), "nan", pc.utf8_ltrim(cells, "+"))
        values = np.array(pc.cast(cells, pa.float64()).to_numpy())
        self._refuse(
            np.flatnonzero(np.abs(values) > _LARGEST), "is too large to be a measurement", place, voice
        )
        return values

    def _own_mark(
        self, elsewhere: Callable[[str], str | None], place: Callable[[int], str], voice: Voice
    ) -> str:
        if self.marks:
            return max(sorted(self.marks), key=lambda mark: self._only(mark).size)
        doubtful = np.flatnonzero(_mask(pc.match_substring_regex(self._cells, "[.,]")) & self._fits["point"])
        if not doubtful.size:
            return "point"
        cell = self._cells[int(doubtful[0])].as_py()
        if mark := elsewhere(cell):
            return mark
        raise voice.error(
            place(doubtful[0]),
            f"{quoted(cell)} may mean {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}; "
            f"name the decimal mark with {voice.setting('decimal', 'point', 'comma')}",
        )

    def _refuse(self, rows: np.ndarray, cause: str, place: Callable[[int], str], voice: Voice) -> None:
        if rows.size:
            more = f" (and {rows.size - 1:,} more like it)" if rows.size > 1 else ""
            raise voice.error(place(rows[0]), f"{quoted(self._written[int(rows[0])].as_py())} {cause}{more}")
