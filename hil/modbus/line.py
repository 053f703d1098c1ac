"""One connection or serial line, with one request under way at a time.

Links to one address share it. A dead unit blocks it for up to three time-outs, and is then left alone for
ten. A lost frame, or exception 4, 5 or 6, is asked again. A connection is kept until it has been silent for
10 s. On RTU a reply does not name its request, so after a time-out the line is kept quiet, and that unit's
next reply is dropped.
"""

import logging
import os
import time
from collections.abc import Callable
from pathlib import Path

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from equiwatt.hil.errors import Busy, LinkError, NoReply, Refused
from equiwatt.scenarios.address import Address

# Every failure reaches us as an exception, and is reported once, with the link's name.
logging.getLogger("pymodbus").addHandler(logging.NullHandler())
logging.getLogger("pymodbus").propagate = False

_READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_ILLEGAL_FUNCTION, DEVICE_FAILURE = 1, 4
_BUSY = (5, 6)
_PAUSES_S = (0.02, 0.05, 0.1)  # before each further try, after an exception that may pass
_DEAD_CONNECTION_S = 10.0
_REFUSALS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure"}


class Line:
    """Raises Refused where the device objects to a request, and LinkError where it gives no sound answer."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._client: ModbusSerialClient | ModbusTcpClient
        if address.scheme == "serial":
            self._client = ModbusSerialClient(
                address.host, baudrate=address.baud, parity=address.parity, stopbits=address.stop, retries=0
            )
        else:
            framer = FramerType.RTU if address.is_rtu else FramerType.SOCKET
            self._client = ModbusTcpClient(address.host, port=address.port, framer=framer, retries=0)
        self._owing: set[int] = set()  # RTU units whose reply to an earlier request may still come
        self._write_functions: dict[int, int] = {}  # by unit, the one that has worked
        self._silent_since: float | None = None  # the first of the time-outs in a row, on `time.monotonic`
        self.set_timeout(1.0)

    def set_timeout(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._client.comm_params.timeout_connect = timeout_s
        self._client.transaction.comm_params.timeout_connect = timeout_s

    def read(self, unit: int, table: str, addresses: range) -> list[int]:
        function, count = _READ_FUNCTIONS[table], len(addresses)
        client = self._client
        call = (
            client.read_coils,
            client.read_discrete_inputs,
            client.read_holding_registers,
            client.read_input_registers,
        )[function - 1]

        def is_whole(reply: ModbusPDU) -> bool:
            return len(reply.bits) == -(-count // 8) * 8 if function <= 2 else len(reply.registers) == count

        reply = self._ask(
            unit, function, lambda: call(addresses.start, count=count, device_id=unit), is_whole
        )
        return [int(bit) for bit in reply.bits[:count]] if function <= 2 else list(reply.registers)

    def write(self, unit: int, table: str, address: int, words: list[int]) -> None:
        client = self._client

        def is_echo(reply: ModbusPDU) -> bool:
            return reply.address == address

        if table == "coil":
            self._ask(unit, 5, lambda: client.write_coil(address, bool(words[0]), device_id=unit), is_echo)
            return
        requests = {
            6: lambda: client.write_register(address, words[0], device_id=unit),
            16: lambda: client.write_registers(address, words, device_id=unit),
        }
        if len(words) > 1:
            self._ask(unit, 16, requests[16], is_echo)
            return
        # A device may know only one of the two, and meet the other with any exception, or with silence.
        proven = self._write_functions.get(unit)
        function, other = (16, 6) if proven == 16 else (6, 16)
        try:
            self._ask(unit, function, requests[function], is_echo)
        except (Refused, NoReply) as error:
            is_unknown = isinstance(error, Refused) and error.modbus_code == _ILLEGAL_FUNCTION
            if proven and not is_unknown:
                if isinstance(error, NoReply):
                    del self._write_functions[unit]
                raise
            try:
                self._ask(unit, other, requests[other], is_echo)
            except Refused as refusal:
                raise (error if refusal.modbus_code == _ILLEGAL_FUNCTION else refusal) from None
            except NoReply:
                raise error from None
            function = other
        self._write_functions[unit] = function

    def close(self) -> None:
        self._client.close()

    def _ask(
        self, unit: int, function: int, request: Callable[[], ModbusPDU], fits: Callable[[ModbusPDU], bool]
    ) -> ModbusPDU:
        for pause_s in _PAUSES_S:
            try:
                return self._ask_once(unit, function, request, fits)
            except Busy:
                time.sleep(pause_s)
            except Refused as refusal:
                if refusal.modbus_code != DEVICE_FAILURE:
                    raise
                time.sleep(pause_s)
                break
        return self._ask_once(unit, function, request, fits)

    def _ask_once(
        self, unit: int, function: int, request: Callable[[], ModbusPDU], fits: Callable[[ModbusPDU], bool]
    ) -> ModbusPDU:
        if unit in self._owing:
            # An RTU reply does not say which request it answers. So the first one after a time-out is
            # thrown away, with whatever follows it, and the request is made again on a quiet line.
            self._exchange(unit, request)
            self._keep_quiet()
            self._owing.remove(unit)
        reply = self._exchange(unit, request)
        if reply.function_code & 0x7F != function or not (reply.isError() or fits(reply)):
            self._lose_step(unit)
            raise LinkError("the reply does not fit the request")
        if reply.isError():
            code = reply.exception_code
            if code in _BUSY:
                raise Busy(f"Modbus exception {code}: the device is busy")
            if code not in _REFUSALS:
                raise LinkError(f"Modbus exception {code}: the gateway gets no answer from unit {unit}")
            raise Refused(f"Modbus exception {code} ({_REFUSALS[code]})", code)
        return reply

    def _exchange(self, unit: int, request: Callable[[], ModbusPDU]) -> ModbusPDU:
        was_connected = self._client.connected
        if not self._client.connect():
            raise LinkError(self._why_no_connection())
        if not was_connected:
            self._silent_since = None
        if self._address.scheme == "serial":  # frames are told apart by 3.5 characters of silence
            time.sleep(max(3.5 * 11 / self._address.baud, 0.00175))
        try:
            reply = request()
        except (ConnectionException, OSError):
            self._client.close()
            if was_connected and not self._address.is_rtu:  # many devices hang up on an idle client
                return self._exchange(unit, request)
            self._lose_step(unit)
            raise LinkError("the connection was lost") from None
        except ModbusException:
            self._note_silence(unit)
            raise NoReply(f"no reply from unit {unit} within {self._timeout_s:g} s") from None
        self._silent_since = None
        return reply

    def _note_silence(self, unit: int) -> None:
        """A connection outlasts time-outs: other units use it, and some devices are deaf after each connect.

        On TCP, a reply names its request, so a late one does no harm.
        """
        if self._address.is_rtu:
            self._lose_step(unit)
        if self._silent_since is None:
            self._silent_since = time.monotonic()
        elif time.monotonic() > self._silent_since + _DEAD_CONNECTION_S:
            self._client.close()

    def _why_no_connection(self) -> str:
        port = self._address.host
        if self._address.scheme != "serial":
            return f"cannot connect to {self._address}"
        if Path(port).is_absolute() and not Path(port).exists():
            return f"there is no serial port {port}"
        if Path(port).is_absolute() and not os.access(port, os.R_OK | os.W_OK):
            return f"no permission to open {port}; on Linux, join the group dialout"
        return f"cannot open {port}: it is in use, or does not take this baud, parity or stop"

    def _lose_step(self, unit: int) -> None:
        if self._address.is_rtu:
            self._owing.add(unit)
            self._keep_quiet()
        else:
            self._client.close()

    def _keep_quiet(self) -> None:
        """Send nothing for one time-out, and drop what comes in."""
        deadline = time.monotonic() + self._timeout_s
        try:
            while self._client.connected and time.monotonic() < deadline:
                self._client.recv(None)
        except (ConnectionException, OSError):
            self._client.close()  # the next request reconnects, or reports that it cannot
