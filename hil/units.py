"""From a device's unit to ours, and the values that are believed in each."""

import math
from typing import NamedTuple

from equiwatt.scenarios.spec.points import Point


class Conversion(NamedTuple):
    """ours = theirs × factor + offset"""

    unit: str
    factor: float = 1.0
    offset: float = 0.0


CONVERSIONS: dict[str | None, Conversion] = {
    None: Conversion(""),
    "W": Conversion("kW", 1e-3),
    "kW": Conversion("kW"),
    "MW": Conversion("kW", 1e3),
    "Wh": Conversion("kWh", 1e-3),
    "kWh": Conversion("kWh"),
    "MWh": Conversion("kWh", 1e3),
    "GWh": Conversion("kWh", 1e6),
    "MJ": Conversion("kWh", 1 / 3.6),
    "GJ": Conversion("kWh", 1e3 / 3.6),
    "C": Conversion("°C"),
    "F": Conversion("°C", 5 / 9, -32 * 5 / 9),
    "K": Conversion("°C", 1.0, -273.15),
    "l": Conversion("m³", 1e-3),
    "m3": Conversion("m³"),
    "l/h": Conversion("m³/h", 1e-3),
    "m3/h": Conversion("m³/h"),
    "%": Conversion("share", 0.01),
    "V": Conversion("V"),
    "A": Conversion("A"),
    "Hz": Conversion("Hz"),
}

# Wide enough for a district, and narrow enough to catch most swapped words.
_BELIEVED = {
    "kW": (-20_000.0, 20_000.0),
    "kWh": (0.0, 1e10),
    "°C": (-60.0, 200.0),
    "m³": (0.0, 1e9),
    "m³/h": (-10_000.0, 10_000.0),
    "share": (0.0, 1.0),
    "V": (0.0, 1_000.0),
    "A": (-10_000.0, 10_000.0),
    "Hz": (40.0, 70.0),
}


def our_unit(point: Point) -> str:
    return CONVERSIONS[point.unit].unit


def signal_unit(signal: str) -> str:
    """The unit that a signal's name stands for, or "" for one that we do not know."""
    if signal == "soc":
        return "share"
    return {"kw": "kW", "kwh": "kWh", "c": "°C"}.get(signal.rpartition("_")[2], "")


def to_ours(point: Point, number: float, unit: str | None = None) -> float:
    """The value of a device's number. `unit` is one that the device named itself."""
    conversion = CONVERSIONS[unit or point.unit]
    # Twelve digits drop the noise of binary fractions: 12345 × 0.1 W is 1.2345 kW.
    return float(f"{number * point.scale * conversion.factor + conversion.offset:.12g}")


def to_theirs(point: Point, value: float) -> float:
    conversion = CONVERSIONS[point.unit]
    return float(f"{(value - conversion.offset) / conversion.factor / point.scale:.12g}")


def counter_tick(point: Point) -> float:
    """The most that a counter may rise by in no time, in our unit. Many count only whole kWh."""
    is_integer = point.address is not None and "int" in point.type and point.exponent_address is None
    return max(abs(point.scale) * CONVERSIONS[point.unit].factor * is_integer, 1.0)


def believed_range(point: Point) -> tuple[float, float]:
    low, high = _BELIEVED.get(our_unit(point), (-math.inf, math.inf))
    return low if point.min is None else point.min, high if point.max is None else point.max


def range_fault(point: Point, value: float) -> str:
    """Why `value` is not believed, or "" if it is."""
    low, high = believed_range(point)
    if math.isfinite(value) and low <= value <= high:
        return ""
    return f"{f'{value:g} {our_unit(point)}'.strip()} is out of range ({low:g} to {high:g})"
