"""Which unit a column is in, and what a ratio is a ratio to."""

import re
from dataclasses import replace

from equiwatt.inputs.tables import Table
from equiwatt.inputs.tables.stated_units import units_in
from equiwatt.inputs.tables.units import Unit, own_unit, parse_unit, units_of
from equiwatt.scenarios.errors import InputError, Problem

# A quantity → the one that is its sum over time.
INTEGRALS = {
    "power": "energy",
    "reactive power": "reactive energy",
    "irradiance": "irradiation",
    "specific power": "specific energy",
}
RATIOS = ("specific power", "specific energy")
_OVERSIZE = 2.0  # panels and their inverter differ in rating by less than this factor


def choose_unit(
    table: Table, index: int, found: Unit | None, given: str | None, quantity: str, currency: str
) -> Unit:
    """`given` by the user comes first, then `found` in cells or header, then the title, then the default."""
    voice, header = table.voice, table.parsed[index]
    place = f"column {header.text!r}"
    usual = (quantity, INTEGRALS.get(quantity, quantity))
    allowed = (*usual, *RATIOS) if quantity == "power" else usual
    found = header.unit_for(*allowed) if found is header.unit else found
    names = ", ".join(dict.fromkeys(unit.name for kind in usual for unit in units_of(kind)))
    written = given or (found.name if found else header.unknown_unit)
    unit = parse_unit(written) if given else found
    if not written:
        unit = _from_title(table, header.text, allowed) or _default(table, quantity)
    if unit is None or unit.quantity not in allowed:
        raise voice.error(place, f"{written} is not a unit of {quantity}; set `unit` to one of {names}")
    if found and given and replace(found, name="") != replace(unit, name=""):
        voice.note(place, f"is read in {unit.name} as `unit` says, though the table says {found.name}")
    elif found and found is header.unit and header.doubtful and not given and unit != own_unit(quantity):
        voice.note(place, f"is read in {unit.name}, by its last letter; `unit` changes that")
    if unit.currency and currency not in (unit.currency, unit.name[0]):
        voice.note(place, f"is in {unit.currency}, and counts one to one as {currency}; `scale` converts")
    return unit


def _from_title(table: Table, header: str, allowed: tuple[str, ...]) -> Unit | None:
    place, explains = f"column {header!r}", re.compile(rf"\W*{re.escape(header)}\s*[:=]").match
    for source, texts in (
        ("its legend", [line for line in table.titles + table.footers if explains(line)]),
        ("its rows' label", table.chosen_labels),
        ("the table's title", table.titles),
    ):
        stated = units_in(texts, allowed)
        if len(stated) > 1:
            choices = table.voice.setting("unit", *(unit.name for unit in stated))
            raise table.voice.error(place, f"has no unit, and {source} names several; choose with {choices}")
        if stated:
            table.voice.note(place, f"is read in {stated[0].name}, as {source} says; `unit` changes that")
            return stated[0]
    return None


def _default(table: Table, quantity: str) -> Unit:
    unit = own_unit(quantity)
    table.voice.note(
        "", f"a {quantity} without a unit in its header is read as {unit.name}; `unit` changes that"
    )
    return unit


def installed_kw(key: str, name: str, scale: float, rating_kw: float | None, notes: list[Problem]) -> float:
    """The factor on a column that holds power for each kW installed: `scale` if given, else the rating."""
    unit, about = parse_unit(name), f"is in {name}, for each kW installed"
    if scale == 1:
        if rating_kw is None:
            raise InputError.at(key, f"{about}; give the installed kW as `scale`, or another `unit`")
        return rating_kw
    if rating_kw is None or 1 / _OVERSIZE <= abs(scale) / rating_kw <= _OVERSIZE:
        if abs(scale) != rating_kw:
            notes.append(Problem(key, f"{about}, and `scale` is taken as {abs(scale):g} kW installed"))
        return scale
    if unit and 1 / _OVERSIZE <= abs(scale) / unit.factor / rating_kw <= _OVERSIZE:
        notes.append(Problem(key, f"{about}; `scale` is taken to convert the bare numbers to kW"))
        return scale / unit.factor
    raise InputError.at(
        key, f"{about}, so `scale` gives the installed kW, but p_max_kw is {rating_kw:g}; leave `scale` out"
    )
