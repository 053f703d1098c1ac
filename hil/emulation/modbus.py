"""Twins as Modbus servers."""

import math
import socket
from contextlib import suppress
from typing import Any

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from equiwatt.hil.emulation.twin import Twin
from equiwatt.hil.errors import LinkError, Refused
from equiwatt.hil.modbus import codec, sunspec
from equiwatt.hil.modbus.device import spans_of
from equiwatt.scenarios.address import Address
from equiwatt.scenarios.spec.points import Point

_TABLES = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input"}  # by function; any other is holding
_SUNSPEC_LENGTHS = {1: 66, 101: 50, 103: 50, 123: 24}
_FINEST_EXPONENT = -2


class Registers:
    """A twin's points at their addresses. Registers between them read zero, and those beyond do not exist."""

    def __init__(self, twin: Twin) -> None:
        self.twin = twin
        self._constants: dict[tuple[str, int], int] = {}
        models = self._lay_out_sunspec()
        self._points = {
            name: sunspec.placed(point, models) if point.sunspec_models else point
            for name, point in twin.station.points.items()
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

    def _lay_out_sunspec(self) -> dict[int, int]:
        lengths: dict[int, int] = {}
        for point in self.twin.station.points.values():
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


class ModbusPort:
    """One TCP or serial port, and the units behind it. It is pymodbus's data store too."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self.port = address.port
        self.units: dict[int, Registers] = {}
        self._server: ModbusTcpServer | ModbusSerialServer | None = None
        self._placeholder: socket.socket | None = None

    async def follow_faults(self) -> None:
        """Open, unless every unit is offline."""
        if all(unit.twin.is_offline for unit in self.units.values()):
            if self._server:
                await self.close()
                self._hold_port()
        elif self._server is None:
            await self.open()

    async def open(self) -> None:
        await self.close()
        address, unused = self.address, SimDevice(0, SimData(0, datatype=DataType.REGISTERS))
        server: ModbusTcpServer | ModbusSerialServer
        if address.scheme == "serial":
            settings: dict[str, Any] = {
                "baudrate": address.baud,
                "parity": address.parity,
                "stopbits": address.stop,
            }
            server = ModbusSerialServer(unused, port=address.host, ignore_missing_devices=True, **settings)
        else:
            framer = FramerType.RTU if address.is_rtu else FramerType.SOCKET
            server = ModbusTcpServer(
                unused, address=(address.host, self.port), framer=framer, ignore_missing_devices=True
            )
        server.context = self  # type: ignore[assignment]
        try:
            await server.serve_forever(background=True)
        except RuntimeError:
            raise LinkError(f"cannot serve {address}: it is in use, or not ours to open") from None
        self._server = server
        if address.scheme != "serial":
            self.port = server.transport.sockets[0].getsockname()[1]  # type: ignore[attr-defined]

    async def close(self) -> None:
        if self._server:
            await self._server.shutdown()
        if self._placeholder:
            self._placeholder.close()
        self._server = self._placeholder = None

    async def async_getValues(self, unit: int, function: int, address: int, count: int = 1) -> Any:
        table = _TABLES.get(function, "holding")
        try:
            words = self._unit(unit).read(table, range(address, address + count))
        except Refused:
            return ExcCodes.ILLEGAL_ADDRESS
        return [bool(word) for word in words] if table in ("coil", "discrete") else words

    async def async_setValues(self, unit: int, function: int, address: int, values: list[int]) -> Any:
        try:
            self._unit(unit).write(
                _TABLES.get(function, "holding"), address, [int(value) for value in values]
            )
        except Refused:
            return ExcCodes.ILLEGAL_ADDRESS
        return None

    def _unit(self, unit: int) -> Registers:
        if unit not in self.units or self.units[unit].twin.is_silent:
            raise NoSuchIdException("silent")  # the server then sends nothing
        return self.units[unit]

    def _hold_port(self) -> None:
        """Bound but not listening, it refuses connections, and no other program is given its number."""
        if self.address.scheme != "serial":
            self._placeholder = socket.socket(socket.AF_INET6 if ":" in self.address.host else socket.AF_INET)
            self._placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self._placeholder.bind((self.address.host, self.port))
