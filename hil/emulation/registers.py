"""A twin's register map."""

import math
from collections.abc import Iterable
from contextlib import suppress

from equiwatt.hil import register_codec as codec
from equiwatt.hil.emulation.twin import Twin
from equiwatt.hil.errors import Refused
from equiwatt.hil.modbus import sunspec
from equiwatt.hil.modbus.device import spans_of
from equiwatt.hil.modbus.line import DEVICE_FAILURE
from equiwatt.scenarios.spec.points import Point

_SUNSPEC_LENGTHS = {1: 66, 101: 50, 103: 50, 111: 60, 113: 60, 123: 24}
_FINEST_EXPONENT = -2


class Registers:
    """A twin's points at their addresses. Registers between them read zero, and those beyond do not exist."""

    def __init__(self, twin: Twin) -> None:
        self.twin = twin
        self._constants: dict[tuple[str, int], int] = {}
        points = {
            name: sunspec.float_twin(point)
            if twin.has_float_models and point.float_address is not None
            else point
            for name, point in twin.station.points.items()
        }
        models = self._lay_out_sunspec(points.values())
        self._points = {
            name: sunspec.placed(point, models) if point.sunspec_models else point
            for name, point in points.items()
        }
        for point in self._points.values():
            if point.unit_address is not None:
                code = next((code for code, unit in point.unit_codes.items() if unit == point.unit), 0)
                self._constants[point.table, point.unit_address] = code
        used = [
            *self._constants,
            *((p.table, a) for p in self._points.values() for s in spans_of(p) for a in s),
        ]
        self._extents = {
            table: range(min(a for t, a in used if t == table), max(a for t, a in used if t == table) + 1)
            for table in {table for table, _ in used}
        }

    def read(self, table: str, addresses: range) -> list[int]:
        extent = self._extents.get(table, range(0))
        if addresses.start not in extent or addresses[-1] not in extent:
            raise Refused("no such address")
        words = {address: self._constants.get((table, address), 0) for address in addresses}
        for name, point in self._points.items():
            if point.table != table:
                continue
            if point.exponent_address in words:
                words[point.exponent_address] = self._exponent(point) & 0xFFFF
            own = codec.registers_of(point)
            if own.start < addresses.stop and addresses.start < own.stop:
                if self.twin.refuses(name):
                    raise Refused("scripted")
                words.update(zip(own, self._words(name, point), strict=True))
        return [words[address] for address in addresses]

    def write(self, table: str, start: int, words: list[int]) -> None:
        """Whole points only, and all or none."""
        given = dict(enumerate(words, start))
        hit = {
            name: point
            for name, point in self._points.items()
            if point.table == table
            and self.twin.takes(name)
            and set(codec.registers_of(point)) <= given.keys()
        }
        covered = {address for point in hit.values() for address in codec.registers_of(point)}
        if covered != given.keys() or any(map(self.twin.refuses, hit)):
            raise Refused("not writable")
        if any(self.twin.has("stuck", point=name) for name in hit):
            raise Refused("scripted", DEVICE_FAILURE)
        values = {}
        for name, point in hit.items():
            extras = {
                a: self.read(table, range(a, a + 1))[0]
                for a in (point.exponent_address, point.unit_address)
                if a is not None
            }
            values[name] = codec.decode(point, extras | given)
        for name, value in values.items():
            self.twin.command(name, value)

    def _words(self, name: str, point: Point) -> list[int]:
        value = self.twin.shown(name)
        if value is not None:
            with suppress(Refused):  # a value beyond its registers is not available
                return codec.encode(point, value, self._exponent(point))
        if point.not_available:
            code = point.not_available[0]
            is_bits = isinstance(code, int) and code >= 0 and point.type.startswith("int")
            return codec.pack(point.model_copy(update={"type": f"u{point.type}"}) if is_bits else point, code)
        return codec.pack(point, math.nan)  # which an integer cannot hold, so that the read is refused

    def _exponent(self, point: Point) -> int:
        """The finest under which all points that share it fit, so it changes as a real inverter's does."""
        if point.exponent_address is None:
            return 0
        sharing = [
            (other, self.twin.shown(name) or 0.0)
            for name, other in self._points.items()
            if (other.table, other.exponent_address) == (point.table, point.exponent_address)
        ]
        for exponent in range(_FINEST_EXPONENT, 10):
            with suppress(Refused):
                for other, value in sharing:
                    codec.encode(other, value, exponent)
                return exponent
        return 0

    def _lay_out_sunspec(self, points: Iterable[Point]) -> dict[int, int]:
        lengths: dict[int, int] = {}
        for point in points:
            if point.sunspec_models:
                model = point.sunspec_models[0]
                needed = max(span.stop for span in spans_of(point)) - 2
                lengths[model] = max(lengths.get(model, _SUNSPEC_LENGTHS.get(model, 0)), needed)
        if not lengths:
            return {}
        address, models = sunspec.BASES[0] + 2, {}
        words = dict(enumerate(sunspec.MARKER, sunspec.BASES[0]))
        for model, length in ({1: _SUNSPEC_LENGTHS[1]} | lengths).items():
            models[model] = address
            words |= {address: model, address + 1: length}
            address += length + 2
        words |= {address: sunspec.END, address + 1: 0}
        self._constants |= {("holding", address): word for address, word in words.items()}
        return models
