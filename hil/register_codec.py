"""Between registers and values."""

import math
import struct
from collections.abc import Mapping, Sequence

from equiwatt.hil.channel import Sample
from equiwatt.hil.errors import Refused
from equiwatt.hil.units import CONVERSIONS, our_unit, range_fault, to_ours, to_theirs
from equiwatt.scenarios.spec.points import Point

MAX_REGISTERS = 125  # in one read, by the protocol
_FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}
_MAX_EXPONENT = 10  # by SunSpec; its code for "not implemented" lies beyond
_TINIEST = 1e-12  # no meter resolves less: such a float is a pair of swapped words


def is_bit(point: Point) -> bool:
    return point.table in ("coil", "discrete")


def registers_of(point: Point) -> range:
    """Where the number itself lies."""
    assert point.address is not None
    return range(
        point.address, point.address + (1 if is_bit(point) else struct.calcsize(_FORMATS[point.type]) // 2)
    )


def span(point: Point) -> range:
    """What must be read in one request, since an exponent can change between two."""
    own, exponent = registers_of(point), point.exponent_address
    return own if exponent is None else range(min(own.start, exponent), max(own.stop, exponent + 1))


def unpack(point: Point, words: Sequence[int]) -> float:
    if is_bit(point):
        return words[0]
    ordered = words if point.word_order == "high_first" else words[::-1]
    data = struct.pack(f"{'>' if point.byte_order == 'high_first' else '<'}{len(words)}H", *ordered)
    return struct.unpack(_FORMATS[point.type], data)[0]


def pack(point: Point, number: float) -> list[int]:
    """Raises Refused for a number that the type cannot hold: it is never wrapped."""
    if is_bit(point):
        return [int(number >= 0.5)]
    try:
        data = struct.pack(_FORMATS[point.type], number if point.type.startswith("float") else round(number))
    except (struct.error, OverflowError, ValueError):
        raise Refused(f"{number:g} does not fit the type {point.type}") from None
    words = struct.unpack(f"{'>' if point.byte_order == 'high_first' else '<'}{len(data) // 2}H", data)
    return list(words if point.word_order == "high_first" else words[::-1])


def exponent_in(word: int) -> int:
    exponent = word - 0x10000 if word >= 0x8000 else word
    if abs(exponent) > _MAX_EXPONENT:
        raise Refused("its scale factor is not available")
    return exponent


def decode(point: Point, registers: Mapping[int, int]) -> float:
    """The value in our unit. Raises Refused if the registers hold none."""
    words = [registers[address] for address in registers_of(point)]
    number = unpack(point, words)
    if math.isnan(number) or _is_code(point, words, number):
        raise Refused("the device says that it is not available")
    if point.exponent_address is not None:
        number *= 10.0 ** exponent_in(registers[point.exponent_address])
    return to_ours(point, number, named_unit(point, registers))


def named_unit(point: Point, registers: Mapping[int, int]) -> str | None:
    if point.unit_address is None:
        return None
    code = registers[point.unit_address]
    unit = point.unit_codes.get(code)
    if unit is None or CONVERSIONS[unit].unit != our_unit(point):
        raise Refused(
            f"unit code {code} is not one for {our_unit(point)}; set unit, and unit_address to null"
        )
    return unit


def encode(point: Point, value: float, exponent: int = 0) -> list[int]:
    if not math.isfinite(value):
        raise Refused(f"{value} is not a number to write")
    return pack(point, to_theirs(point, value) / 10.0**exponent)


def implausibility(point: Point, registers: Mapping[int, int], value: float) -> str:
    number = unpack(point, [registers[address] for address in registers_of(point)])
    if 0 < abs(number) < _TINIEST:
        return f"{number:.3g} is out of range (too small to be a measurement)"
    return range_fault(point, value)


def sample(point: Point, registers: Mapping[int, int]) -> Sample:
    try:
        value = decode(point, registers)
    except Refused as refusal:
        return Sample(None, str(refusal))
    cause = implausibility(point, registers, value)
    return Sample(None, cause) if cause else Sample(value)


def likely_causes(point: Point, registers: Mapping[int, int]) -> str:
    """For a value out of range: the small changes to the point under which the registers make sense."""
    own = registers_of(point)
    other = {"high_first": "low_first", "low_first": "high_first"}
    changes: list[tuple[str, object]] = [("word_order", other[point.word_order])] * (len(own) > 1)
    changes += [
        ("address", own.start - 1),
        ("address", own.start + 1),
        ("byte_order", other[point.byte_order]),
    ]
    if "int" in point.type:
        changes.append(("type", point.type[1:] if point.type.startswith("u") else f"u{point.type}"))
    hints = []
    for key, setting in changes:
        changed = point.model_copy(update={key: setting})
        if all(address in registers for address in registers_of(changed)):
            value = sample(changed, registers).value
            if value:  # unused registers read zero, which says nothing
                remark = " (off by one)" if key == "address" else ""
                hints.append(f"{key} {setting}{remark} would give {value:g}")
    return "; ".join(hints) or "check word_order, scale, and that the address counts from zero"


def _is_code(point: Point, words: list[int], number: float) -> bool:
    """A code may be given as the number, or as its bits: 0x8000 for an int16."""
    if not point.not_available or is_bit(point):
        return False
    bits = unpack(point.model_copy(update={"type": f"uint{16 * len(words)}"}), words)
    is_float = point.type.startswith("float")
    for code in point.not_available:
        if code == number or (isinstance(code, int) and code == bits):
            return True
        if is_float and math.isclose(code, number, rel_tol=1e-7):  # as float32 rounds it
            return True
    return False
