"""Readings against what the bound device can physically do."""

import random
from typing import Literal

import pytest
from support.hardware import scenario

from equiwatt.hil.board import Board
from equiwatt.hil.channel import Channel, Sample
from equiwatt.hil.envelope import Rating
from equiwatt.hil.links import Links
from equiwatt.hil.pacing import Clock
from equiwatt.hil.wiring import wire
from equiwatt.inputs.load import read_scenario
from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.points import Point

POINTS = {
    "power": {"address": 0, "unit": "kW"},
    "soc": {"address": 1, "unit": "%"},
    "import_kwh": {"address": 2, "unit": "kWh", "counter": True},
    "export_kwh": {"address": 3, "unit": "kWh", "counter": True},
}


def fed(key, binding, values, every_s=10):
    """The point's channel, and what it made of each value. The link is never opened."""
    link = {"address": "modbus://127.0.0.1/1", "points": POINTS, "stale_after": "1d"}
    wiring = wire(*read_scenario(scenario({"links": {"dev": link}, "readings": {key: binding}})))
    channels = Links(wiring, Clock(0), Board(), None).drivers["dev"].channels
    channel, readings = channels[binding["point"].removeprefix("dev.")], []
    for position, value in enumerate(values):
        channel.offer(Sample(value), position * every_s)
        readings.append(channel.at(position * every_s))
    return channel, readings


@pytest.mark.parametrize(
    ("key", "scale", "believed", "rejected"),
    [
        ("pv.p_kw", -1, [0, -0.3, 10, 12], [13, 6553.5, -2]),  # rated 10, and drawing a little at night
        ("battery.p_kw", 1, [12, -9.5], [13, -11]),  # 10 in and 8 out
        ("battery.p_kw", 100, [0.1], [1]),  # a small-scale bench
        ("heater.p_kw", 1, [9.2], [20, -5]),
        ("load.p_kw", 1, [900, -900], []),  # a load has no rating
    ],
)
def test_a_power_beyond_the_devices_rating_is_rejected(key, scale, believed, rejected):
    _, readings = fed(key, {"point": "dev.power", "scale": scale}, believed + rejected)
    assert [reading.value for reading in readings] == believed + [None] * len(rejected)


def test_a_power_of_the_wrong_sign_names_the_scale():
    _, (reading,) = fed("pv.p_kw", {"point": "dev.power"}, [6])
    assert (
        reading.cause == "6 is beyond what pv.p_kw can do (-10 to 0); check the sign of the binding's scale"
    )


@pytest.mark.parametrize(
    ("values", "every_s", "believed"),
    [
        ([0.5, 0, 0.5], 10, [0.5, None, 0.5]),
        ([0.5, 0.8, 0.8], 10, [0.5, None, 0.8]),  # the battery has corrected its estimate
        ([0.2, 0.7, 0.2], 3600, [0.2, 0.7, 0.2]),  # 10 kW fill half of 20 kWh in an hour
    ],
)
def test_a_charge_cannot_move_faster_than_the_battery(values, every_s, believed):
    _, readings = fed("battery.soc", {"point": "dev.soc"}, values, every_s)
    assert [reading.value for reading in readings] == believed


PV, LOAD = ("pv.p_kw", {"point": "dev.export_kwh", "scale": -1}), ("load.p_kw", {"point": "dev.import_kwh"})
BATTERY = ("battery.p_kw", {"point": "dev.import_kwh", "minus": "export_kwh"})


@pytest.mark.parametrize("bound", [PV, BATTERY, LOAD])
@pytest.mark.parametrize("spike_kwh", [0.5, 8, 100])
@pytest.mark.parametrize("readings", [1, 2, 30])
def test_a_spike_of_a_counter_is_not_in_its_total(bound, spike_kwh, readings):
    values = [5000 + 0.01 * position + spike_kwh * (5 <= position < 5 + readings) for position in range(101)]
    assert fed(*bound, values)[0].counter.total == pytest.approx(1, abs=0.021)


@pytest.mark.parametrize(("bound", "readings"), [(PV, 1), (PV, 30), (BATTERY, 30), (LOAD, 1)])
def test_a_spike_is_not_booked_even_for_a_while(bound, readings):
    values = [5000 + 0.01 * position + 100 * (position >= 5) for position in range(5 + readings)]
    assert fed(*bound, values)[0].counter.total < 0.4


def test_a_counter_that_is_coarse_or_slow_loses_nothing():
    whole_kwh = [int(100.99 + 10 * position / 360) for position in range(721)]
    every_15min = [100 + 2.5 * (position // 90) for position in range(721)]
    for values in (whole_kwh, every_15min):
        channel, readings = fed(*PV, values)
        assert (channel.counter.total, {reading.quality for reading in readings}) == (20, {"good"})


def test_a_load_that_truly_leaps_is_booked_one_reading_later():
    channel, readings = fed(*LOAD, [10, 10.01, 40, 70])
    assert [reading.quality for reading in readings] == ["good", "good", "rejected", "good"]
    assert channel.counter.total == 60


def test_a_kind_of_your_own_supplies_its_range():
    class Wallbox(Device):
        kind: Literal["wallbox"] = "wallbox"

        def signal_range(self, signal):
            return (0.0, 11.0) if signal == "p_kw" else super().signal_range(signal)

    channel = Channel(Point(unit="kW"), 60)
    channel.limit_to(Rating.of(Wallbox(owner="home"), "car.p_kw").envelope)
    channel.offer(Sample(22.0), 0)
    assert "beyond what car.p_kw can do (0 to 11)" in channel.at(0).cause


@pytest.mark.parametrize("seed", range(4))
def test_a_rated_counter_never_books_a_spike_whenever_it_comes(seed):
    """Days of polls on a battery that idles for hours. Spikes and outages last for up to two hours."""
    draw, (channel, _) = random.Random(seed), fed(*BATTERY, [])
    true_kwh = p_kw = spike_kwh = spike_until = silent_until = 0
    for poll in range(5000):
        if draw.random() < 0.01:
            p_kw = draw.choice([0, 0, draw.uniform(0, 10)])
        if draw.random() < 0.005:
            spike_until, spike_kwh = poll + draw.randint(1, 32), draw.choice([100, 150, 1000])
        if draw.random() < 0.003 and poll > silent_until + 3:
            silent_until = poll + draw.randint(1, 32)
        true_kwh += p_kw / 16
        if poll >= silent_until:
            channel.offer(Sample(1000 + true_kwh + spike_kwh * (0 < poll < spike_until)), 225 * poll)
            channel.forget(225 * poll)
        assert channel.counter.total <= true_kwh + 1e-6
    assert channel.counter.total > 0.95 * true_kwh
