"""Twins as Modbus servers."""

import socket
from typing import Any

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from equiwatt.hil.emulation.registers import Registers
from equiwatt.hil.errors import LinkError, Refused
from equiwatt.scenarios.address import Address

_TABLES = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input"}  # by function; any other is holding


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
