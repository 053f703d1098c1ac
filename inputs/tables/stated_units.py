"""Units that a table states outside a column's header: in a column of their own, or in its title."""

import re
from collections.abc import Sequence

from equiwatt.inputs.tables.units import Unit, parse_unit

_UNIT_HEADER = re.compile(
    r"(?i)(?<![a-z])(units?|uom|(ma(ß|ss)|mengen)?einheit|eenheid|unit[éeà]|unidad|enhet|enhed|yksikkö|jednostka)"
    r"(?![a-z])"
)
_WORD = re.compile(r"[^\s,;:()\[\]\"']+")


def holds_units(header: str, sample: Sequence[str]) -> bool:
    """`Unit` may also head a column of plants or flats, and `A` or `W` may be a mark of quality."""
    known = [cell for cell in sample if parse_unit(cell)]
    if _UNIT_HEADER.fullmatch(header) and len(set(sample)) == 1 and not re.search(r"\d$|^\d", sample[0]):
        return True  # a unit that we do not know is no reason to assume one that we do
    if _UNIT_HEADER.search(header):
        return any(len(cell) > 1 or cell in "WKV" for cell in known) or any(
            re.search(r"[³/]|m3|(?i:btu|therm|cal)\b", cell) for cell in sample
        )
    return 2 * len(known) > len(sample) and any(len(cell) > 1 for cell in known)


def units_in(texts: Sequence[str], quantities: Sequence[str]) -> list[Unit]:
    """Those of some quantities that are named in a text. After a number, as in `9.8 kW`, one is a rating."""
    found: dict[tuple[str, float, float], Unit] = {}
    for text in texts:
        words = _WORD.findall(text)
        for before, word in zip(["", *words], words, strict=False):
            unit = parse_unit(word.rstrip("."))
            announced = before.lower() == "in" or _UNIT_HEADER.search(before) or f"[{word}]" in text
            announced = announced or f"({word})" in text
            rating = re.fullmatch(r"[\d.]+", before) and not announced
            if unit and unit.quantity in quantities and (len(word) > 1 or announced) and not rating:
                found.setdefault((unit.quantity, unit.factor, unit.offset), unit)
    return list(found.values())
