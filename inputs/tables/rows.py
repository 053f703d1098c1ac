"""What kind of row a row is: data, a comment, or something else."""

import re
from collections import Counter
from dataclasses import dataclass

from equiwatt.inputs.tables.dates import looks_like_clock, looks_like_date
from equiwatt.inputs.tables.numbers import MISSING, looks_like_number


def filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def cell_at(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def is_value(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def is_comment(cells: list[str]) -> bool:
    return (
        cells[0].startswith(("#", "//"))
        and cells[0].lower() not in MISSING
        and (filled(cells) == 1 or cells[0].startswith(("# ", "//")))
    )


def _kind(cell: str) -> str:
    if cell.lower() in MISSING:
        return ""
    if looks_like_date(cell):
        return "time" if re.search(r"\d:\d\d", cell) else "date"
    return "number" if looks_like_number(cell) else "clock" if looks_like_clock(cell) else "text"


@dataclass(frozen=True)
class Pattern:
    """The kind of cell that a table's rows usually have in each of its first columns."""

    kinds: tuple[str, ...]

    @classmethod
    def of(cls, rows: list[list[str]]) -> "Pattern":
        width = min(max(map(len, rows)), 12)
        counts = (Counter(_kind(cell_at(cells, at)) for cells in rows[-40:]) for at in range(width))
        return cls(tuple(count.most_common(1)[0][0] for count in counts))

    def fits(self, cells: list[str]) -> bool:
        """Empty cells fit, unless they are most. A time at midnight may be written as its date."""
        pairs = [(usual, _kind(cell_at(cells, at))) for at, usual in enumerate(self.kinds) if usual]
        found = [(usual, kind) for usual, kind in pairs if kind]
        agree = all(usual in (kind, "text") or (usual, kind) == ("time", "date") for usual, kind in found)
        return agree and 2 * len(found) >= len(pairs)
