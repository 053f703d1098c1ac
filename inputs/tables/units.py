"""Units, and the names and units in headers."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from equiwatt.scenarios.messages import Array


@dataclass(frozen=True)
class Unit:
    """A value in it, times `factor` plus `offset`, is in the quantity's own unit."""

    name: str
    quantity: str
    factor: float = 1.0
    offset: float = 0.0
    currency: str = ""

    def convert(self, values: Array, to: "Unit") -> Array:
        if (self.factor, self.offset) == (to.factor, to.offset):
            return values
        return (values * self.factor + self.offset - to.offset) / to.factor


# The first unit of each quantity is its own.
_FACTORS: dict[str, dict[str, float]] = {
    "power": {"kW": 1, "W": 1e-3, "MW": 1e3, "GW": 1e6, "kWh/h": 1, "MWh/h": 1e3},
    "energy": {"kWh": 1, "Wh": 1e-3, "MWh": 1e3, "GWh": 1e6, "kJ": 1 / 3_600, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6},
    "specific power": {"kW/kW": 1, "W/kW": 1e-3},  # for each kW installed
    "specific energy": {"kWh/kW": 1, "Wh/kW": 1e-3},
    "temperature": {"°C": 1},
    "irradiance": {"W/m2": 1, "kW/m2": 1e3},
    "irradiation": {"Wh/m2": 1, "kWh/m2": 1e3, "J/m2": 1 / 3_600, "J/cm2": 1e4 / 3_600, "MJ/m2": 1e6 / 3_600},
    "speed": {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1_852 / 3_600},
    "mass flow": {"kg/s": 1, "kg/min": 1 / 60, "kg/h": 1 / 3_600, "t/h": 1 / 3.6, "g/s": 1e-3},
    "volume flow": {"m3/s": 1, "m3/h": 1 / 3_600, "l/s": 1e-3, "l/min": 1e-3 / 60, "l/h": 1e-3 / 3_600},
    "duration": {"s": 1, "ms": 1e-3, "min": 60, "h": 3_600, "d": 86_400},
    "length": {"m": 1, "mm": 1e-3, "km": 1e3},
    "reactive power": {"kvar": 1, "var": 1e-3, "Mvar": 1e3},
    "reactive energy": {"kvarh": 1, "varh": 1e-3, "Mvarh": 1e3},
    "apparent power": {"kVA": 1, "VA": 1e-3, "MVA": 1e3},
    "current": {"A": 1},
    "voltage": {"V": 1, "kV": 1e3},
    "share": {"%": 1},
    "number": {"kW/kWel": 1},  # a COP. No two quantities may share a name
}
_UNITS = {
    name.lower(): Unit(name, quantity, factor)
    for quantity, factors in _FACTORS.items()
    for name, factor in factors.items()
} | {"k": Unit("K", "temperature", 1, -273.15), "°f": Unit("°F", "temperature", 5 / 9, -160 / 9)}
_SPELLINGS = {
    "°c": ("c", "degc", "celsius", "gradc", "oc", "deg/c"),
    "°f": ("f", "degf", "fahrenheit"),
    "k": ("kelvin", "°k"),
    "s": ("sec", "secs", "second", "seconds", "sek"),
    "min": ("minute", "minutes"),
    "h": ("hr", "hour", "hours"),
    "d": ("days",),
    "w": ("watt", "watts"),
    "kw": ("kwel", "kwth", "kw/el", "kw/th"),
    "mw": ("mwel", "mwth", "mw/el", "mw/th"),
    "kwh": ("kwhel", "kwhth", "kwh/15min"),
    "kn": ("knots", "kt"),
    "km/h": ("kmh",),
    "w/m2": ("wm2", "wm-2"),
    "m/s": ("ms-1",),
}
_UNITS |= {spelling: _UNITS[name] for name, spellings in _SPELLINGS.items() for spelling in spellings}
_CURRENCIES = {"€": "EUR", "euro": "EUR", "$": "USD", "£": "GBP"} | {
    code.lower(): code
    for code in "EUR USD GBP CHF CNY DKK NOK SEK PLN CZK HUF RON BGN CAD AUD NZD JPY KRW INR BRL ZAR".split()  # noqa: SIM905
}
_HUNDREDTHS = ("ct", "c", "cent", "cents", "¢", "p", "rp", "øre", "öre", "€ct", "eurct")
_PRICE_WORDS = re.compile(r"(?i:pri[cxj]|preis|cost|kosten|tarif|rate|fee)|\b[A-Z]{3}$|\b(kr|Fr)\.?$")
_PER = r"(?: ?/ ?|[ _-](?:per|pro|je)[ _-])"
# What a header's last word may be without meaning a unit: block_c, phase_a, house_f.
_LETTERS = set("acdfhkmsvw")


def own_unit(quantity: str) -> Unit:
    return Unit("per kWh", "price") if quantity == "price" else units_of(quantity)[0]


def units_of(quantity: str) -> list[Unit]:
    if quantity == "price":
        return [unit for name in ("EUR/kWh", "EUR/MWh", "ct/kWh") if (unit := parse_unit(name))]
    return list(dict.fromkeys(unit for unit in _UNITS.values() if unit.quantity == quantity))


@lru_cache(maxsize=1_024)
def parse_unit(text: str) -> Unit | None:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).strip(" []()")
    if text in ("mW", "mWh"):
        return Unit(text, "power" if text == "mW" else "energy", 1e-6)
    plain = re.sub(r"[ _]per[ _]|_", "/", text.lower()).replace(" ", "").replace("^", "").replace("â°", "°")
    if ratio := _per_installed(text):
        return ratio
    money, _, energy = plain.rpartition("/")
    if energy in ("kwh", "mwh") and (money in _CURRENCIES or money in _HUNDREDTHS):
        factor = (0.01 if money in _HUNDREDTHS else 1) * (1e-3 if energy == "mwh" else 1)
        return Unit(text, "price", factor, currency=_CURRENCIES.get(money, ""))
    unit = _UNITS.get(plain)
    return None if unit and unit.quantity.startswith("specific") else unit


def _per_installed(text: str) -> Unit | None:
    """`W/kWp`, `kwh_per_kw` or `w_kwp`, but not `w_kw`, which may be a west roof's kW."""
    ratio = re.fullmatch(rf"(?i)([km]?wh?)(?:{_PER}([km]?w)(?:p|[ _]?peak)?|[ _]([km]?w)p)", text)
    if ratio is None:
        return None
    above, below = _UNITS[ratio[1].lower()], _UNITS[(ratio[2] or ratio[3]).lower()]
    return Unit(f"{above.name}/{below.name}", f"specific {above.quantity}", above.factor / below.factor)


@dataclass(frozen=True)
class Header:
    """A column's title, taken apart."""

    text: str
    name: str  # without the unit
    unit: Unit | None = None
    unknown_unit: str = ""  # in square brackets, so meant as one
    doubtful: bool = False  # the unit is a bare last letter

    def unit_for(self, *quantities: str) -> Unit | None:
        return None if self.unit and self.doubtful and self.unit.quantity not in quantities else self.unit


def parse_header(text: str) -> Header:
    for bracket in reversed(list(re.finditer(r"[\[(]([^\[\]()]*)[\])]", text))):
        if unit := parse_unit(bracket[1].removeprefix("in ")):
            return Header(text, text[: bracket.start()] + text[bracket.end() :], unit)
    if other := re.search(r"\[([^\[\]]*)\]|\(([^()]*(?:/|Wh?\b)[^()]*)\)", text):
        unknown = (other[1] or other[2] or "").strip(" -1")
        return Header(text, text.replace(other[0], ""), None, unknown)
    spaced = re.sub(r"(?<=[a-z]{2})(?=(?:Kwh?|KWh?|Mwh?|MWh?|kWh?)$)", " ", text)  # loadKw
    if spaced.endswith(("k W", "k Wh")):
        spaced = text
    for cut in re.finditer(r"^|[ _,/.-]+", spaced):  # the longest ending first: kg_s before s
        ending = spaced[cut.end() :]
        if unit := parse_unit(ending) or parse_unit(re.sub(r"[ -]", "_", ending)):
            if above := re.search(rf"(?i)([^\W_]+){_PER}$", spaced[: cut.end()]):
                priced = "/" not in above[0] or _PRICE_WORDS.search(spaced[: cut.start()])
                if unit.quantity == "energy" and priced and not parse_unit(above[1]):  # in whatever money
                    return Header(text, text, Unit(f"per {unit.name}", "price", 1 / unit.factor))
                # `P/kW` is how physicists write a power in kW.
                if parse_unit(above[1]) or "/" not in above[0] or above[1].lower() in _CURRENCIES:
                    return Header(text, spaced[: above.start()], None, spaced[above.start() :])
            name = re.sub(r" in$", "", spaced[: cut.start()]) if ending.lower() not in _LETTERS else None
            return Header(text, spaced[: cut.start()] if name is None else name, unit, "", name is None)
    return _with_inner_unit(text)


def _with_inner_unit(text: str) -> Header:
    """As in `power_kw_mean`. After a number, as in `Roof 5 kW east`, a unit belongs to a rating."""
    inner = re.search(
        rf"(?i)(?<![^\W_])(?<!\d )([kmg]wh?|wh|(?<=[ _])w(?={_PER}))(?![^\W_])({_PER}.+)?", text
    )
    if inner is None:
        return Header(text, text)
    if inner[2] and not re.fullmatch(
        rf"(?i){_PER}(interval|step|period|home|house(hold)?|15 ?min)", inner[2]
    ):
        return Header(text, text, None, inner[0])
    return Header(text, text, parse_unit(inner[1]))


def name_key(text: str) -> str:
    """What is left of a name without case, spaces and punctuation."""
    return re.sub(r"[^\w+]|_", "", unicodedata.normalize("NFKC", text).casefold())
