"""Peers for the hardware tests. All of them are on loopback or on a pty, and none uses our codec."""

import asyncio
import os
import shutil
import socket
import struct
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from equiwatt.hil.gateway import HardwareGateway
from equiwatt.hil.wiring import wire
from equiwatt.scenarios.load import read_scenario
from equiwatt.scenarios.messages import Decision

PATIENCE_S = 60
DEVICES = {
    "battery": {
        "kind": "battery",
        "owner": "host",
        "capacity_kwh": 20,
        "charge_max_kw": 10,
        "discharge_max_kw": 8,
    },
    "load": {"kind": "electric_load", "owner": "home", "demand_kw": 3},
    "pv": {"kind": "pv", "owner": "host", "p_max_kw": 10, "available_kw": 6},
    "heater": {"kind": "electric_heater", "owner": "host", "heat_max_kw": 9},
    "room": {
        "kind": "building",
        "owner": "home",
        "loss_kw_per_k": 0.2,
        "capacity_kwh_per_k": 5,
        "heat_max_kw": 9,
    },
}


def tool(name):
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")
    return path


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return result


def words(text, start=0):
    """Registers from hex as a data sheet prints it."""
    return {start + i: int(word, 16) for i, word in enumerate(text.split())}


def scenario(hardware, **time_keys):
    """Steps of 1 s at twenty times real time, unless told."""
    span = {"start": "2025-01-15T00:00", "duration": "2h", "interval": "15min", "step": "1s", "horizon": "1h"}
    return {
        "time": span | time_keys,
        "market": {"game": "tariff"},
        "tariffs": {"grid_buy": 0.3, "grid_sell": 0.05, "heat_min": 0.3, "heat_max": 0.4},
        "parties": {"host": {"role": "operator"}, "home": {"role": "consumer"}},
        "devices": DEVICES,
        "hardware": {"speed": 20} | hardware,
    }


class Rig:
    """A gateway, called as the loop would call it."""

    def __init__(self, hardware, arm=False, **time_keys):
        spec, folder = read_scenario(scenario(hardware, **time_keys))
        self.gateway = HardwareGateway(wire(spec, folder), arm=arm)
        self.start_s = self.time_s = spec.time.start_s
        self._step_s = spec.time.step
        self.deliveries = []

    def __enter__(self):
        self.first = self.gateway.begin(self.time_s)
        return self

    def __exit__(self, *_):
        self.unsafe = self.gateway.close()

    def command(self, setpoints, plan=None):
        self.gateway.command(Decision(self.time_s, setpoints, plan))

    def next(self):
        step_end_s = self.time_s + self._step_s - (self.time_s - self.start_s) % self._step_s
        delivery = self.gateway.wait(self.time_s, step_end_s)
        self.time_s = delivery.time_s
        self.deliveries.append(delivery)
        return delivery

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition(delivery := self.next()):
            assert time.monotonic() < deadline, f"it never happened; last came {delivery}"
        return delivery

    def reading(self, key, quality="good", value=None):
        def matches(delivery):
            reading = delivery.readings.get(key)
            return (
                reading
                and reading.quality == quality
                and (value is None or reading.value == pytest.approx(value))
            )

        return self.until(matches).readings[key]


class HeldPort:
    """A port that refuses connections until a server binds it, and that no other test is given meanwhile."""

    def __init__(self):
        self._socket = socket.socket()
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._socket.bind(("127.0.0.1", 0))
        self.number = self._socket.getsockname()[1]

    def close(self):
        self._socket.close()


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        self._program, self._held = tool("mosquitto"), HeldPort()
        self.port = self._held.number
        self.address = f"mqtt://127.0.0.1:{self.port}"
        self.client_options = []
        self._config, self._listeners = folder / "mosquitto.conf", []
        # As root it would otherwise change to a user that cannot read the test's files.
        self._config.write_text(
            f"user root\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for process in [*self._listeners, self._process]:
            process.kill()
            process.wait()
        self._held.close()

    def start(self):
        self._process = subprocess.Popen([self._program, "-c", self._config], stderr=subprocess.DEVNULL)

        def is_up():
            assert self._process.poll() is None, "mosquitto did not start"
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        until(is_up)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def command(self, client, *options):
        return [
            tool(client),
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-q",
            "1",
            *self.client_options,
            *options,
        ]

    def publish(self, topic, payload, retain=False):
        data = payload.encode() if isinstance(payload, str) else payload
        options = ["-t", topic, "-s" if data else "-n", *["-r"] * retain]
        subprocess.run(self.command("mosquitto_pub", *options), input=data, check=True, timeout=PATIENCE_S)

    def listen(self, topic, *options):
        """A list that grows by each payload that mosquitto_sub receives."""
        self.publish("ready", "ready", retain=True)
        command = self.command("mosquitto_sub", "-t", topic, "-t", "ready", *options)
        process, lines = subprocess.Popen(command, stdout=subprocess.PIPE, text=True), []
        self._listeners.append(process)
        self.last_listener, is_ready = process, threading.Event()

        def collect():
            with process.stdout:
                for line in process.stdout:
                    is_ready.set() if line == "ready\n" else lines.append(line.strip())

        threading.Thread(target=collect, daemon=True).start()
        assert is_ready.wait(PATIENCE_S)
        return lines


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
            self._spawn(self._talk, connection.makefile("rwb", buffering=0))

    def _talk(self, stream):
        def take(count):
            data = b""
            while len(data) < count:
                if not (part := stream.read(count - len(data))):
                    raise EOFError
                data += part
            return data

        late = b""
        while True:
            head = b"" if self._is_rtu else take(6)
            request = take(6)
            if request[1] == 16:
                request += (size := take(1)) + take(size[0])
            if self._is_rtu:
                assert request + take(2) == with_crc(request)
            if request[0] not in self.units:
                continue
            reply = request[:1] + self._answer(request[1:])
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


@contextmanager
def served(bench):
    """Our emulators on the wall clock, in a thread."""
    state = {}

    async def serve():
        async with bench:
            running = asyncio.create_task(bench.run())
            await asyncio.sleep(0)
            state.update(loop=asyncio.get_running_loop(), running=running)
            with suppress(asyncio.CancelledError):
                await running

    thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
    thread.start()
    until(lambda: state or not thread.is_alive())
    try:
        yield bench.addresses
    finally:
        state["loop"].call_soon_threadsafe(state["running"].cancel)
        thread.join(PATIENCE_S)
