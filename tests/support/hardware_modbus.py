"""A Modbus peer that shares no code with pymodbus or with us."""

import os
import socket
import struct
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

from support.hardware import HeldPort, tool, until

SILENCE = object()


@contextmanager
def pty_pair(folder):
    ends = folder / "ours", folder / "theirs"
    process = subprocess.Popen([tool("socat"), *(f"pty,raw,echo=0,link={end}" for end in ends)])
    try:
        until(lambda: all(end.exists() for end in ends))
        yield ends
    finally:
        process.kill()
        process.wait()


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return frame + struct.pack("<H", crc)


class PlainModbus:
    """A Modbus server from the specification alone. Only `registers` exist, the same in every table."""

    def __init__(self, registers, rtu=False, pty=None):
        self.registers, self._is_rtu, self._pty = dict(registers), rtu or pty, pty
        self.requests = []  # (function, address, count or value)
        self.writes = []  # (address, word)
        self.units, self.functions = {1}, {1, 2, 3, 4, 5, 6, 16}
        self.keeps_writes = True
        self.quirk = lambda function, address: None  # may give an exception code, or SILENCE
        self.deaf_s = 0.0  # after each connect
        self.connections = 0
        self.holds_back_one = False  # its next reply goes out only when the request after it has come
        self._held, self._sockets = HeldPort(), []
        self.address = f"modbus{'+rtu' * rtu}://127.0.0.1:{self._held.number}/1"

    def __enter__(self):
        if self._pty:
            self._spawn(
                self._talk, os.fdopen(os.open(self._pty, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0)
            )
        else:
            self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        self._held.close()

    def start(self):
        self._sockets = [socket.create_server(("127.0.0.1", self._held.number))]
        self._spawn(self._accept, self._sockets[0])

    def kill(self):
        for end in self._sockets:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def written(self, address):
        return [word for at, word in self.writes if at == address]

    def _spawn(self, target, end):
        def run():
            with suppress(OSError, EOFError), end:
                target(end)

        threading.Thread(target=run, daemon=True).start()

    def _accept(self, listener):
        while True:
            connection = listener.accept()[0]
            self._sockets.append(connection)
            self.connections += 1
            self._spawn(self._talk, connection.makefile("rwb", buffering=0))

    def _talk(self, stream):
        def take(count):
            data = b""
            while len(data) < count:
                if not (part := stream.read(count - len(data))):
                    raise EOFError
                data += part
            return data

        late, hears_from = b"", time.monotonic() + self.deaf_s
        while True:
            head = b"" if self._is_rtu else take(6)
            request = take(6)
            if request[1] == 16:
                request += (size := take(1)) + take(size[0])
            if self._is_rtu:
                assert request + take(2) == with_crc(request)
            code = self.quirk(request[1], int.from_bytes(request[2:4]))
            if request[0] not in self.units or code is SILENCE or time.monotonic() < hears_from:
                continue
            reply = request[:1] + (bytes([request[1] | 0x80, code]) if code else self._answer(request[1:]))
            reply = with_crc(reply) if self._is_rtu else head[:4] + struct.pack(">H", len(reply)) + reply
            if self.holds_back_one:
                self.holds_back_one, late = False, reply
                continue
            if late:
                stream.write(late)
                late = b""
                time.sleep(0.02)  # two frames, as a device would send them
            stream.write(reply)

    def _answer(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        self.requests.append((function, address, count))
        addresses = range(address, address + (1 if function in (5, 6) else count))
        if function not in self.functions:
            return bytes([function | 0x80, 1])
        if any(at not in self.registers for at in addresses):
            return bytes([function | 0x80, 2])
        if function in (1, 2):
            bits = sum(bool(self.registers[at]) << i for i, at in enumerate(addresses))
            return bytes([function, size := (count + 7) // 8]) + bits.to_bytes(size, "little")
        if function in (3, 4):
            return struct.pack(f">BB{count}H", function, 2 * count, *(self.registers[at] for at in addresses))
        values = struct.unpack(f">{count}H", request[6:]) if function == 16 else [count]
        if self.keeps_writes:
            self.registers.update(zip(addresses, values, strict=True))
        self.writes += zip(addresses, values, strict=True)
        return request[:5]
