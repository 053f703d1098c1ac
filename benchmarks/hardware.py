"""Latency, pacing and throughput of the hardware layer, against Mosquitto on loopback.

python benchmarks/hardware.py
"""

import json
import logging
import multiprocessing
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mosquitto import Mosquitto
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from equiwatt.controllers.window import Window
from equiwatt.hil.gateway import HardwareGateway
from equiwatt.hil.remote import RemoteGateway
from equiwatt.hil.wiring import wire
from equiwatt.inputs.load import load_site
from equiwatt.results.records import StepRecord
from equiwatt.scenarios.messages import Plan
from equiwatt.world.loop import Loop

EVENTS = 300
PACED_STEPS = 300
LINKS, POINTS_PER_LINK, SECONDS = 10, 10, 20  # each point ten times a second, in a message of its own


class Listener:
    """A game that plans nothing, and notes when each price first reaches it."""

    def __init__(self) -> None:
        self.seen_at: dict[float, float] = {}

    def play(self, window: Window) -> Plan:
        self.seen_at.setdefault(round(float(window.tariffs["grid_buy"][0]), 6), time.time())
        idle = {
            signal: np.zeros(window.steps)
            for signal in ("p_kw", "heat_kw", "gas_kw", "shift_kw", "curtailed_kw")
        }
        return Plan(window.edges_s, dict.fromkeys(window.scenario.devices, idle))


def publish(port: int, messages: list[tuple[str, str]], per_s: float, pipe: Any) -> None:
    """In a process of its own. Starts when told, and answers with the time at which each message left."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]
    client.loop_start()
    pipe.recv()
    start, sent_at = time.time(), []
    for position, (topic, payload) in enumerate(messages):
        if (early_s := start + position / per_s - time.time()) > 0:
            time.sleep(early_s)
        sent_at.append(time.time())
        last = client.publish(topic, payload, qos=1)
    last.wait_for_publish()
    pipe.send(sent_at)


@contextmanager
def looping(
    hardware: dict[str, Any], loads: int = 1, kind: type = RemoteGateway, **span: str
) -> Iterator[tuple[Loop, Any, Listener]]:
    load = {"kind": "electric_load", "owner": "host", "demand_kw": 1}
    site = load_site(
        {
            "time": {"start": "2025-01-15T00:00", "interval": "1h", "horizon": "1h", "duration": "12h"}
            | span,
            "market": {"game": "tariff"},
            "tariffs": {"grid_buy": 0.3, "grid_sell": 0},
            "parties": {"host": {"role": "operator"}},
            "devices": {f"load{number}": load for number in range(loads)},
            "hardware": hardware,
        }
    )
    gateway, game = kind(wire(site.scenario, site.folder)), Listener()
    try:
        yield Loop(site, game=game, gateway=gateway), gateway, game
    finally:
        gateway.close()


def run_while_publishing(
    loop: Loop, port: int, messages: list[tuple[str, str]], per_s: float
) -> tuple[list[float], list[StepRecord]]:
    ours, theirs = multiprocessing.Pipe()
    publisher = multiprocessing.get_context("spawn").Process(
        target=publish, args=(port, messages, per_s, theirs)
    )
    publisher.start()
    records: list[StepRecord] = []
    steps_after = []

    def on_step(record: StepRecord) -> None:
        if not records:
            ours.send("go")
        records.append(record)
        if ours.poll():
            steps_after.append(record)
        if len(steps_after) == 3:
            loop.stop()

    loop.run(on_step)
    sent_at = ours.recv()
    publisher.join()
    return sent_at, records


def latency(port: int) -> dict[str, float]:
    """From publishing a price to the start of the game that uses it, through broker, gateway and mosaik."""
    link = {"address": f"mqtt://127.0.0.1:{port}", "points": {"price": {"topic": "price"}}}
    hardware = {
        "speed": 300,
        "replan_gap": "0s",
        "links": {"market": link},
        "prices": {"grid_buy": {"point": "market.price", "hold": "1d"}},
    }
    prices = [1.0 + number for number in range(EVENTS)]
    with looping(hardware) as (loop, _, game):
        sent_at, _ = run_while_publishing(loop, port, [("price", str(price)) for price in prices], 13.7)
    delays_ms = [
        1000 * (game.seen_at[p] - at) for p, at in zip(prices, sent_at, strict=True) if p in game.seen_at
    ]
    median, p95, most = np.percentile(delays_ms, [50, 95, 100])
    return {
        "events": EVENTS,
        "missed": EVENTS - len(delays_ms),
        "median_ms": median,
        "p95_ms": p95,
        "max_ms": most,
    }


def pacing() -> dict[str, float]:
    """How late each step ends, at ten steps a second. Drift is the last tenth against the first."""
    late_ms, overruns = [], []
    with looping({"speed": 600}, step="1min", duration=f"{PACED_STEPS}min") as (loop, _, _):

        def on_step(record: StepRecord) -> None:
            late_ms.append(1000 * record.deliveries[-1].lag_s)
            overruns.append(record.deliveries[-1].overrun)

        loop.run(on_step)
    tenth = PACED_STEPS // 10
    drift_ms = np.median(late_ms[-tenth:]) - np.median(late_ms[:tenth])
    median, p95 = np.percentile(late_ms, [50, 95])
    return {
        "steps": PACED_STEPS,
        "late_median_ms": median,
        "late_p95_ms": p95,
        "drift_ms": drift_ms,
        "overruns": sum(overruns),
    }


def throughput(port: int) -> dict[str, float]:
    names = [(f"link{link}", f"p{point}") for link in range(LINKS) for point in range(POINTS_PER_LINK)]
    points = {point: {"topic": f"{{name}}/{point}", "unit": "W"} for _, point in names}
    hardware = {
        "links": {
            link: {"address": f"mqtt://127.0.0.1:{port}/{link}", "points": points} for link, _ in names
        },
        "readings": {f"load{number}.p_kw": f"{link}.{point}" for number, (link, point) in enumerate(names)},
    }
    messages = [(f"{link}/{point}", str(turn)) for turn in range(10 * SECONDS) for link, point in names]
    # In this process, where its samples and its CPU time can be counted.
    with looping(hardware, len(names), HardwareGateway, step="1s", duration="1h") as (loop, gateway, _):
        cpu_s = time.process_time()
        sent_at, records = run_while_publishing(loop, port, messages, 10 * len(names))
        cpu_s = time.process_time() - cpu_s
    judged = sum(
        channel.samples for driver in gateway.drivers.values() for channel in driver.channels.values()
    )
    return {
        "points_per_s": len(messages) / (sent_at[-1] - sent_at[0]),
        "sent": len(messages),
        "lost": len(messages) - judged,
        "overruns": sum(record.deliveries[-1].overrun for record in records),
        "cpu_share": cpu_s / SECONDS,
    }


if __name__ == "__main__":
    logging.getLogger("equiwatt").setLevel(logging.ERROR)  # every point is stale until its first message
    with Mosquitto() as broker:
        results = {"latency": latency(broker.port), "pacing": pacing(), "throughput": throughput(broker.port)}
    print(
        json.dumps(
            {
                name: {key: round(float(value), 2) for key, value in figures.items()}
                for name, figures in results.items()
            },
            indent=2,
        )
    )
