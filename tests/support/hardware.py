"""Peers for the hardware tests. All of them are on loopback or on a pty, and none uses our codec."""

import asyncio
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from equiwatt.hil.gateway import HardwareGateway
from equiwatt.hil.wiring import wire
from equiwatt.inputs.load import read_scenario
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


def until(condition, patience_s=PATIENCE_S):
    deadline = time.monotonic() + patience_s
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

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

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
