"""Which meter a column's header, or a row's label, stands for."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from equiwatt.inputs.tables.units import Unit, name_key, parse_header

GRID = "grid"
# signal → its quantity, and the words for it once the unit is taken off
SIGNALS = {
    "p_kw": ("power", "p e power energy activepower activeenergy load consumption counter"),
    "q_kvar": ("reactive power", "q reactivepower reactiveenergy"),
    "vm_pu": ("voltage", "vmpu vpu upu vm v u voltage voltagepu"),
    "p_in_kw": ("power", "pin pfrom phv ein"),
    "p_out_kw": ("power", "pout eout"),
    "heat_kw": ("power", "heat q qext e power energy heatenergy consumption counter"),
    "m_dot_kg_s": ("mass flow", "mdot flow massflow volumeflow vdot"),
    "t_supply_c": ("temperature", "tsupply supply supplytemperature tflow"),
    "t_return_c": ("temperature", "treturn return returntemperature"),
}
_OF_ELEMENT = {
    "grid": ("p_kw", "q_kvar", "vm_pu"),
    "bus": ("p_kw", "q_kvar", "vm_pu"),
    "branch": ("p_in_kw", "p_out_kw"),
    "junction": ("heat_kw", "m_dot_kg_s", "t_supply_c", "t_return_c"),
}
_SAME_QUANTITY = {"energy": "power", "reactive energy": "reactive power", "volume flow": "mass flow"}
_SAYS_NOTHING = ("", "value", "reading", "wert", "total", "mean")


@dataclass(frozen=True)
class Meter:
    """One signal at one element. Meters that are named after different loads of a bus add up."""

    element: str  # a key of `_OF_ELEMENT`
    at: int
    signal: str
    load: str = ""
    called: str = field(default="", compare=False)  # the element, as the user's file has it


class Names:
    """All that the networks' elements may be called."""

    def __init__(self) -> None:
        self._exact: dict[str, dict[str, tuple[int, str]]] = {element: {} for element in _OF_ELEMENT}
        self._loose: dict[str, dict[str, set[tuple[int, str]]]] = {element: {} for element in _OF_ELEMENT}

    def add(self, element: str, name: str, at: int, load: str = "") -> None:
        """The first to be given a name keeps it."""
        if name not in self._exact[element]:
            self._exact[element][name] = at, load
            self._loose[element].setdefault(_loosely(name), set()).add((at, load))

    def meter(self, text: str, unit: Unit | None = None) -> Meter | None:
        """`unit` is that of the cells, if the text states none."""
        for name, rest in _splits(text):
            header = parse_header(rest)
            found = [
                Meter(element, place[0], signal, place[1], name)
                for element, signals in _OF_ELEMENT.items()
                if (place := self._place(element, name))
                for signal in signals
                if _fits(signal, name_key(header.name), name_key(rest), header.unit or unit)
            ]
            if len(found) == 1 or (found and found[0].element == GRID):
                return found[0]
        return None

    def why_not(self, text: str) -> str:
        name, _, signal = text.rpartition(".")
        name = name or parse_header(text).name.strip()
        if elements := [element for element in _OF_ELEMENT if self._place(element, name)]:
            signals = dict.fromkeys(signal for element in elements for signal in _OF_ELEMENT[element])
            return f"does not say what it measures; write {' or '.join(f'{name}.{s}' for s in signals)}"
        fitting = [element for element, signals in _OF_ELEMENT.items() if signal in signals]
        known = {one.lower(): one for element in fitting or _OF_ELEMENT for one in self._exact[element]}
        nearest = [known[one] for one in difflib.get_close_matches(name.lower(), known, n=3, cutoff=0.3)]
        hint = f"; the nearest names are {', '.join(nearest)}" if nearest else ""
        return f"matches no bus, branch or junction that is in service{hint}"

    def _place(self, element: str, name: str) -> tuple[int, str] | None:
        alike = self._loose[element].get(_loosely(name), set())
        return self._exact[element].get(name) or (next(iter(alike)) if len(alike) == 1 else None)


def _loosely(name: str) -> str:
    """Without case and punctuation, but 1.2 is not 12."""
    return name_key(re.sub(r"(?<=\d)[\W_]+(?=\d)", "+", name))


def _splits(text: str) -> Iterator[tuple[str, str]]:
    """Into an element's name and the rest, with the longest name first."""
    yield text.strip(), ""
    for cut in reversed(list(re.finditer(r"[._ :/|-]+|(?=[\[(])", text))):
        if cut.start():
            yield text[: cut.start()].strip(), text[cut.end() :]


def _fits(signal: str, word: str, whole: str, unit: Unit | None) -> bool:
    quantity, words = SIGNALS[signal]
    if whole == name_key(signal):
        return True
    if unit is None or unit.quantity.startswith("unknown"):
        return word in words.split() or (word in _SAYS_NOTHING and signal in ("p_kw", "heat_kw"))
    if signal == "vm_pu" and whole in words.split():
        return True
    same = _SAME_QUANTITY.get(unit.quantity, unit.quantity) == quantity
    return same and (word in words.split() or word in _SAYS_NOTHING)
