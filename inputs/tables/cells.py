"""A small table of settings, such as one row for each home."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from equiwatt.inputs.tables.numbers import MISSING, looks_like_number
from equiwatt.inputs.tables.table import read_table
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.reading.repeats import Cell, Columns
from equiwatt.scenarios.spec.table import TableFormat

_WORDS = {"true": True, "false": False}
_NAME_OR_DURATION = re.compile(r"^0\d|\d{16}|[^\W\d]$")  # 007, a meter's long number, 2h or 3a


def read_cells(path: Path, format: TableFormat, notes: list[Problem]) -> Columns:
    """A column of numbers gives numbers. Any other gives its text."""
    table, columns = read_table(path, format), {}
    for index, header in enumerate(table.headers):
        if not header:
            continue
        texts = ["" if text.lower() in MISSING else text for text in table.texts(header)]
        texts = [unicodedata.normalize("NFKC", text) if _is_odd(text) else text for text in texts]
        if all(looks_like_number(text) and not _NAME_OR_DURATION.search(text) for text in texts if text):
            values, _ = table.values(index, missing=())
            numbers = [None if np.isnan(value) else _plain(float(value)) for value in values]
            columns[header] = [Cell("" if number is None else str(number), number) for number in numbers]
        else:
            columns[header] = [Cell(text, _WORDS.get(text.lower(), text or None)) for text in texts]
    notes += table.notes
    return columns


def _is_odd(text: str) -> bool:
    """With no-break spaces or full-width digits, as text copied from a web page may be."""
    return re.search("[\u00a0\u202f\uff10-\uff19]", text) is not None


def _plain(number: float) -> float:
    """A whole number may be a bus or part of a name, where 3.0 is not 3."""
    return int(number) if number.is_integer() else number
