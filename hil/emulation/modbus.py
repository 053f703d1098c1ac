"""Twins as Modbus servers."""

import socket
import time
from functools import partial
from typing import Any

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import DataType, SimData, SimDevice

from equiwatt.hil.emulation.registers import Registers
from equiwatt.hil.errors import LinkError, Refused
from equiwatt.scenarios.address import Address

_TABLES = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input"}  # by function; any other is holding
_WRITE_ONE_REGISTER, _LAST_READ_FUNCTION = 6, 4
_BUSY_EVERY = 3  # requests
_DEAF_S = 1.0  # after each connect


class _Connection(ServerRequestHandler):
    def __init__(self, port: "ModbusPort", server: ModbusTcpServer) -> None:
        super().__init__(server, None, None, None)
        self._port, self._opened_at = port, time.monotonic()

    def callback_connected(self) -> None:
        super().callback_connected()
        if self._port.has("one_connection") and len(self.server.active_connections) > 1:
            self.close()

    def data_received(self, data: bytes) -> None:
        if not (self._port.has("deaf") and time.monotonic() < self._opened_at + _DEAF_S):
            super().data_received(data)


class ModbusPort:
    """One TCP or serial port, and the units behind it. It is pymodbus's data store too."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self.port = address.port
        self.units: dict[int, Registers] = {}
        self._server: ModbusTcpServer | ModbusSerialServer | None = None
        self._placeholder: socket.socket | None = None
        self._requests = 0
        self._was_deaf = False

    def has(self, kind: str) -> bool:
        """Of a fault of the connection, which the units behind a port share."""
        return any(unit.twin.has(kind) for unit in self.units.values())

    async def follow_faults(self) -> None:
        """Open, unless every unit is offline."""
        if all(unit.twin.is_offline for unit in self.units.values()):
            if self._server:
                await self.close()
                self._hold_port()
        elif self._server is None or (self.has("deaf") and not self._was_deaf):
            await self.open()  # it hangs up as it turns deaf, so that the fault shows
        self._was_deaf = self.has("deaf")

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
            server.callback_new_connection = partial(_Connection, self, server)  # type: ignore[method-assign]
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
        if function <= _LAST_READ_FUNCTION and self._is_busy(unit):
            return ExcCodes.DEVICE_BUSY
        try:
            words = self._unit(unit).read(table, range(address, address + count))
        except Refused:
            return ExcCodes.ILLEGAL_ADDRESS
        return [bool(word) for word in words] if table in ("coil", "discrete") else words

    async def async_setValues(self, unit: int, function: int, address: int, values: list[int]) -> Any:
        if function == _WRITE_ONE_REGISTER and self._unit(unit).twin.has("function_16_only"):
            raise NoSuchIdException("silent")
        if self._is_busy(unit):
            return ExcCodes.DEVICE_BUSY
        try:
            self._unit(unit).write(
                _TABLES.get(function, "holding"), address, [int(value) for value in values]
            )
        except Refused as refusal:
            return ExcCodes(refusal.modbus_code or ExcCodes.ILLEGAL_ADDRESS)
        return None

    def _is_busy(self, unit: int) -> bool:
        self._requests += 1
        return self._unit(unit).twin.has("busy") and self._requests % _BUSY_EVERY == 0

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
