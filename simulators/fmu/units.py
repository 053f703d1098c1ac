"""Between the unit of an FMU's variable and that of our signal, by way of SI."""

from typing import Any, NamedTuple

_BASE = ("kg", "m", "s", "A", "K", "mol", "cd")  # as FMI lists them; its `rad` counts as no unit


class Unit(NamedTuple):
    """SI = value × factor + offset"""

    exponents: tuple[int, ...]
    factor: float = 1.0
    offset: float = 0.0


def _si(**exponents: int) -> tuple[int, ...]:
    return tuple(exponents.get(base, 0) for base in _BASE)


_POWER, _ENERGY, _TEMPERATURE = _si(kg=1, m=2, s=-3), _si(kg=1, m=2, s=-2), _si(K=1)
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
NAMED = {
    **{f"{prefix}W": Unit(_POWER, size) for prefix, size in _PREFIXES.items()},
    **{f"{prefix}J": Unit(_ENERGY, size) for prefix, size in _PREFIXES.items()},
    **{
        f"{prefix}{wh}": Unit(_ENERGY, 3600 * size)
        for prefix, size in _PREFIXES.items()
        for wh in ("Wh", "W.h")
    },
    "K": Unit(_TEMPERATURE),
    **dict.fromkeys(("degC", "°C", "C"), Unit(_TEMPERATURE, 1.0, 273.15)),
    **dict.fromkeys(("degF", "°F", "F"), Unit(_TEMPERATURE, 5 / 9, 273.15 - 32 * 5 / 9)),
    "W/m2": Unit(_si(kg=1, s=-3)),
    "kW/m2": Unit(_si(kg=1, s=-3), 1e3),
    "m/s": Unit(_si(m=1, s=-1)),
    "km/h": Unit(_si(m=1, s=-1), 1 / 3.6),
    "1": Unit(_si()),
    "%": Unit(_si(), 0.01),
}
_ALSO_ELECTRIC = ("C", "F")  # in an FMU these are coulomb and farad, if it defines them so
_SUFFIXES = {
    "_kw": "kW",
    "_kwh": "kWh",
    "_c": "degC",
    "_w_m2": "W/m2",
    "_m_s": "m/s",
    "soc": "1",
    "_share": "1",
}


def signal_unit(signal: str) -> str | None:
    """The unit that a signal's name stands for. None for a plug-in's signal whose name does not tell."""
    return next((unit for suffix, unit in _SUFFIXES.items() if signal.endswith(suffix)), None)


def understood(name: str, definitions: list[Any]) -> Unit | None:
    """A unit that we know by name, or else one that the FMU defines. Exporters often leave that blank."""
    base = next((one.baseUnit for one in definitions if one.name == name), None)
    if name in NAMED and not (base and name in _ALSO_ELECTRIC):
        return NAMED[name]
    if base is None or not base.factor:
        return None
    return Unit(tuple(getattr(base, key) for key in _BASE), base.factor, base.offset)


def conversion(theirs: Unit, ours: Unit) -> tuple[float, float]:
    """The factor and the offset in: ours = theirs × factor + offset."""
    return theirs.factor / ours.factor, (theirs.offset - ours.offset) / ours.factor
