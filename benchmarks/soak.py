"""An armed run against devices that misbehave at random, over real sockets and Mosquitto.

    python benchmarks/soak.py [--days 30] [--seed 1] [--speed 4500]

The devices are emulators on the wall clock, in a process of their own, which also keeps the true energies.
It exits with 1 if an interval is lost, a false reading is believed, the books are further from the truth than
`bound_kwh`, or a device is left running without being named.
"""

import argparse
import asyncio
import ctypes
import json
import logging
import multiprocessing
import socket
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from mosquitto import Mosquitto
from soak_site import RATINGS_KW, STEP_S, WRONG_ROOM_C, Script, scenario

from equiwatt.controllers.window import Window
from equiwatt.inputs.load import load_site
from equiwatt.results.results import Results
from equiwatt.scenarios.address import Address, parse_address
from equiwatt.scenarios.errors import RunError
from equiwatt.scenarios.messages import Plan
from equiwatt.world.hardware.emulation import make_bench
from equiwatt.world.runner import run_site

COUNTED = ("battery", "office")  # these have energy counters, which settle what an outage hid
SHARE, EDGE_H = 0.02, 1.0


def bound_kwh(device: str, delivered_kwh: float, script: Script) -> float:
    """2 % of what was delivered, and the rated power for an hour and for as long as nobody could know."""
    blind_h = 0.0 if device in COUNTED else script.blind_h(device)
    return SHARE * delivered_kwh + RATINGS_KW[device] * (EDGE_H + blind_h)


class Dice:
    """A game of random orders, which at times holds the interpreter's lock as a solver does."""

    def __init__(self, script: Script, seed: int, on_first_plan: Any) -> None:
        self._script, self._random, self._on_first_plan = script, np.random.default_rng(seed), on_first_plan
        self._stalls = dict(script.stalls_s)

    def play(self, window: Window) -> Plan:
        since_s = int(window.edges_s[0]) - window.scenario.time.start_s
        if stall_s := self._stalls.pop(since_s, 0):
            ctypes.PyDLL(None).usleep(round(1e6 * stall_s / window.scenario.hardware.speed))
        orders = {
            "battery": {"p_kw": self._random.uniform(-10, 10)},
            "cell": {"p_kw": self._random.uniform(-5, 5)},
            "heater": {"heat_kw": self._random.uniform(-3, 0)},
        }
        if self._on_first_plan:
            self._on_first_plan, start = None, self._on_first_plan
            start()
        schedules = {
            name: {signal: np.full(window.steps, value) for signal, value in values.items()}
            for name, values in orders.items()
        }
        return Plan(window.edges_s, schedules)


def emulate(given: dict[str, Any], broker: str, pipe: Any) -> None:
    """Says where the devices are, plays them between two words of the run, and then says what they did."""
    logging.getLogger("equiwatt").setLevel(logging.ERROR)
    held = socket.socket()  # the battery and the office's meter are two units behind this one port
    held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    held.bind(("127.0.0.1", 0))
    at = {link: Address("modbus", *held.getsockname(), unit) for unit, link in enumerate(COUNTED, 1)}
    bench = make_bench(load_site(given), at=at, broker=parse_address(broker))
    twin, flows = bench.twins["battery"], []
    measure = twin.measure

    def measure_and_note(signals: dict[str, dict[str, float]], hours: float) -> None:
        flows.append([hours, *(signals[device]["p_kw"] for device in RATINGS_KW)])
        measure(signals, hours)

    async def serve() -> None:
        async with bench:
            pipe.send({name: str(address) for name, address in bench.addresses.items()})
            await asyncio.to_thread(pipe.recv)
            twin.measure = measure_and_note
            running = asyncio.create_task(bench.run())
            await asyncio.to_thread(pipe.recv)
            left = {name: any(twin.setpoints().values()) for name, twin in bench.twins.items()}
            left["battery"] |= twin.values["mode"] != 0
            pipe.send((np.array(flows), [name for name, is_running in left.items() if is_running]))
            running.cancel()
            with suppress(asyncio.CancelledError):
                await running

    with held:
        asyncio.run(serve())


def upset_broker(broker: Mosquitto, script: Script, speed: float, done: threading.Event) -> None:
    began = time.monotonic()
    for kind, at_s, duration_s in script.broker:
        if done.wait(began + at_s / speed - time.monotonic()):
            return
        broker.kill() if kind == "restart" else broker.deny("cell/set")
        done.wait(duration_s / speed)
        broker.start() if kind == "restart" else broker.deny(None)


def soak(days: float, seed: int, speed: float, faults_per_day: float, folder: Path) -> dict[str, Any]:
    script = Script.draw(days, seed, faults_per_day)
    ours, theirs = multiprocessing.Pipe()
    with Mosquitto() as broker:
        truth = scenario(script, speed, is_truth=True)
        arguments = (truth, f"mqtt://127.0.0.1:{broker.port}", theirs)
        devices = multiprocessing.get_context("spawn").Process(target=emulate, args=arguments, daemon=True)
        devices.start()
        theirs.close()
        given, done, named = scenario(script, speed, is_truth=False), threading.Event(), ""
        for link, address in ours.recv().items():
            given["hardware"]["links"][link]["address"] = address
        upsets = threading.Thread(target=upset_broker, args=(broker, script, speed, done), daemon=True)
        game = Dice(script, seed, lambda: (ours.send("start"), upsets.start()))
        try:
            run_site(load_site(given), folder, game=game, arm=True)
        except RunError as error:
            named = str(error)
        done.set()
        upsets.join()
        ours.send("end")
        flows, left_running = ours.recv()
        devices.join()
    return judge(Results(folder), script, flows, left_running, named)


def judge(results: Results, script: Script, flows: np.ndarray, left: list[str], named: str) -> dict[str, Any]:
    summary, booked = results.summary, results.table("devices")
    within = np.diff(np.minimum(np.cumsum(flows[:, 0]), script.duration_s / 3600), prepend=0.0)
    energies, step_ends_h = {}, np.arange(1, len(booked) + 1) * STEP_S / 3600
    for position, device in enumerate(RATINGS_KW, 1):
        true_kwh, booked_kwh = within * flows[:, position], booked[f"{device}.p_kw"] * STEP_S / 3600
        true_at_steps_kwh = np.interp(step_ends_h, np.cumsum(within), np.cumsum(true_kwh))
        delivered_kwh = np.abs(true_kwh).sum()
        energies[device] = {
            "delivered_kwh": delivered_kwh,
            "error_kwh": booked_kwh.sum() - true_kwh.sum(),
            "largest_error_kwh": np.abs(booked_kwh.cumsum() - true_at_steps_kwh).max(),
            "bound_kwh": bound_kwh(device, delivered_kwh, script),
        }
    readings = results.table("readings")
    good = readings[readings["quality"] == "good"]
    false = (good["signal"] == "hall.t_room_c") & (good["value"] == WRONG_ROOM_C)
    for device in ("roof", "battery"):  # a counter that settles an outage may double a step's power
        false |= (good["signal"] == f"{device}.p_kw") & (good["value"].abs() > 3 * RATINGS_KW[device])
    deliveries = list(results.deliveries())
    report = {
        "intervals": summary["intervals"],
        "lost_intervals": script.duration_s // STEP_S - summary["intervals"] + summary["fallback_intervals"],
        "faults": script.counts(),
        "readings": summary["readings"],
        "false_readings_believed": int(false.sum()),
        "orders_written": sum(sum(delivery.written.values()) for delivery in deliveries),
        "orders_not_taken": sum(sum(delivery.refused.values()) for delivery in deliveries),
        "overruns": summary["overruns"],
        "energies": {
            name: {key: round(float(kwh), 1) for key, kwh in e.items()} for name, e in energies.items()
        },
        "named": [link for link in results.scenario.hardware.links if f"{link} has not confirmed" in named],
        "left_running": left,
    }
    report["passed"] = (
        not (report["lost_intervals"] or report["false_readings_believed"])
        and all(abs(energy["error_kwh"]) <= energy["bound_kwh"] for energy in energies.values())
        and set(left) <= set(report["named"])
    )
    return report


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--speed", type=float, default=4500)
    parser.add_argument("--faults-per-day", type=float, default=6)
    options = parser.parse_args()
    logging.getLogger("equiwatt").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as folder:
        report = soak(options.days, options.seed, options.speed, options.faults_per_day, Path(folder) / "run")
    print(json.dumps(report, indent=2))
    sys.exit(0 if report["passed"] else 1)


if __name__ == "__main__":
    main()
