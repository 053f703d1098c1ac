"""Setpoints, pacing and events, with real sockets and the real clock."""

import logging
import math
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from support.hardware import Rig, until
from support.hardware_modbus import PlainModbus

from equiwatt.hil import gateway, pacing
from equiwatt.hil.events import Events, distance_from_plan
from equiwatt.scenarios.messages import Decision, Plan, Reading

POWER, ORDER, BEAT, STATE, PRICE = range(5)


@pytest.fixture
def device():
    with PlainModbus({POWER: 2000, ORDER: 7, BEAT: 0, STATE: 4, PRICE: 0xFFFF}) as server:
        yield server


def battery(server, link=None, reading=None, **hardware):
    points = {
        "power": {"address": POWER, "type": "int16", "unit": "W"},
        "order": {"address": ORDER, "type": "int16", "scale": 10, "unit": "W"},
        "beat": {"address": BEAT},
        "state": {"address": STATE, "fault_values": [7]},
        "price": {"address": PRICE, "scale": 0.001, "not_available": [0xFFFF]},
    }
    keys = {"address": server.address, "points": points, "poll_s": 0.02, "timeout_s": 30, "heartbeat": "beat"}
    return {
        "links": {"dev": keys | (link or {})},
        "readings": {"battery.p_kw": {"point": "dev.power"} | (reading or {})},
        "setpoints": {"battery.p_kw": {"point": "dev.order", "safe": 0.5}},
        "replan_gap": "0s",
    } | hardware


def flat_plan(rig, p_kw):
    return Plan(np.array([rig.start_s, rig.start_s + 7200]), {"battery": {"p_kw": np.array([p_kw])}})


def test_nothing_is_written_without_arm(device, caplog):
    with Rig(battery(device, {"heartbeat_s": 0.01})) as rig:
        rig.command({"battery": {"p_kw": 5}})
        rig.until(lambda _: len(device.requests) > 5)
    assert {function for function, *_ in device.requests} == {3}
    assert "--arm" in caplog.text


@pytest.mark.parametrize(
    ("setpoints", "word"),
    [
        ({"p_kw": -2.5}, 0xFF06),
        ({"p_kw": 99}, 1000),  # held to charge_max_kw
        ({"p_kw": -math.inf}, 0x10000 - 800),
        ({"p_kw": math.nan}, 50),  # the safe value
        ({}, 50),
    ],
)
def test_setpoints_are_encoded_held_to_the_limits_and_end_safe(device, setpoints, word):
    with Rig(battery(device), arm=True) as rig:
        rig.command({"battery": setpoints})
        assert until(lambda: device.written(ORDER))[0] == word
    assert (device.registers[ORDER], device.registers[BEAT], rig.unsafe) == (50, 0, [])


def test_a_value_that_the_devices_scale_factor_cannot_hold_gives_way_to_the_safe_one():
    with PlainModbus({0: 0, 1: 0xFFFF}) as server:
        order = {"address": 0, "exponent_address": 1, "type": "int16", "unit": "W"}
        hardware = {
            "links": {"dev": {"address": server.address, "timeout_s": 30, "points": {"order": order}}},
            "setpoints": {"battery.p_kw": {"point": "dev.order", "safe": 0.5}},
            "replan_gap": "0s",
        }
        with Rig(hardware, arm=True) as rig:
            rig.command({"battery": {"p_kw": 4}})  # 40,000 tenths of a watt
            assert rig.until(lambda delivery: delivery.cause).cause == "dev.order did not take its setpoint"
    assert set(server.written(0)) == {5000}


def test_a_setpoint_that_is_not_taken_is_an_event_and_an_unconfirmed_safe_state_is_reported(device):
    device.keeps_writes = False
    with Rig(battery(device, {"timeout_s": 0.25}), arm=True) as rig:
        rig.command({"battery": {"p_kw": 3}})
        rig.until(lambda delivery: "dev.order did not take its setpoint" in delivery.cause)
    assert len(rig.unsafe) == 1
    assert "dev has not confirmed its safe state" in rig.unsafe[0]


def test_after_a_device_restart_readings_resume_and_only_the_setpoint_in_force_is_sent(device):
    with Rig(battery(device, {"stale_after": "1s"}), arm=True) as rig:
        rig.command({"battery": {"p_kw": 1}})
        until(lambda: device.written(ORDER))
        device.kill()
        rig.command({"battery": {"p_kw": 2}})
        assert "cannot connect" in rig.reading("battery.p_kw", "stale").cause
        rig.command({"battery": {"p_kw": 3}})
        rig.next()
        device.writes.clear()
        device.registers |= {POWER: 3000, ORDER: 0}
        device.start()
        rig.reading("battery.p_kw", value=3)
        assert set(device.written(ORDER)) == {300}


def test_a_setpoint_that_the_device_forgets_is_written_again(device):
    with Rig(battery(device, {"heartbeat_s": 0.02}), arm=True) as rig:
        rig.command({"battery": {"p_kw": 1}})
        until(lambda: device.written(ORDER) and len(device.written(BEAT)) > 3)
        assert device.written(ORDER) == [100]  # not at every heartbeat, which would wear its memory
        device.registers[ORDER] = 0
        until(lambda: device.registers[ORDER] == 100)


def test_a_run_that_hangs_goes_safe_and_stops_its_heartbeat(device, monkeypatch):
    with Rig(battery(device), arm=True) as rig:
        rig.command({"battery": {"p_kw": 1}})
        until(lambda: device.registers[ORDER] == 100 and device.registers[BEAT])
        monkeypatch.setattr(gateway, "_HANG_MARGIN_S", -900)  # as if a game had taken its whole interval
        rig.command({"battery": {"p_kw": 1}})
        until(lambda: (device.registers[ORDER], device.registers[BEAT]) == (50, 0))


def test_a_silent_device_holds_up_neither_the_others_nor_the_clock(device):
    with PlainModbus({0: 0}) as dead:
        hardware = battery(device)
        hardware["links"]["dead"] = {
            "address": dead.address,
            "timeout_s": 60,
            "poll_s": 0.02,
            "points": {"p": {"address": 0, "unit": "W"}},
        }
        hardware["readings"]["load.p_kw"] = "dead.p"
        with Rig(hardware) as rig:
            dead.units.clear()
            started = time.monotonic()
            rig.until(lambda delivery: delivery.time_s >= rig.start_s + 5)
            device.registers[POWER] = 4000
            rig.reading("battery.p_kw", value=4)
            assert time.monotonic() - started < 50  # the request to the silent one is still open
            dead.kill()


def test_a_dead_unit_on_a_shared_line_leaves_the_other_readable():
    with PlainModbus({0: 1500}, rtu=True) as server:
        link = {"poll_s": 0.02, "timeout_s": 0.1, "points": {"p": {"address": 0, "unit": "W"}}}
        links = {
            "dead": link | {"address": server.address[:-1] + "2"},
            "alive": link | {"address": server.address},
        }
        with Rig({"links": links, "readings": {"load.p_kw": "alive.p", "pv.p_kw": "dead.p"}}) as rig:
            rig.reading("load.p_kw", value=1.5)
            rig.until(lambda delivery: "no reply from unit 2" in delivery.readings["pv.p_kw"].cause)


def test_deadlines_count_from_one_origin(monkeypatch):
    wall = [100.0]
    monkeypatch.setattr(pacing, "time", type("Time", (), {"monotonic": lambda: wall[0]}))
    clock = pacing.Clock(0, speed=60)
    clock.start()
    for step in range(1, 10_001):
        wall[0] += clock.wall_s_until(60 * step) + 0.03  # every sleep is late
    assert wall[0] == pytest.approx(100 + 10_000 + 0.03)


def test_no_step_ends_early_and_late_ones_are_counted(device):
    with Rig(battery(device)) as rig:
        started = time.monotonic()
        for step in range(1, 5):
            rig.next()
            assert time.monotonic() - started >= step / 20
        until(lambda: rig.gateway.clock.now_s() > rig.time_s + 3)  # a slow game
        assert [rig.next().overrun for _ in range(3)] == [True] * 3
        assert not rig.deliveries[0].overrun
        rig.until(lambda delivery: not delivery.overrun)


def test_a_run_in_the_present_follows_the_true_clock_and_sends_no_decision_that_is_over(device):
    start = datetime.fromtimestamp(int(time.time()) - 2000, UTC).isoformat()
    with Rig(battery(device, speed=1), arm=True, start=start, step="100s") as rig:
        rig.command({"battery": {"p_kw": 1}})
        assert until(lambda: device.written(ORDER)) == [50]
        past = [rig.next() for _ in range(19)]
        assert {(delivery.readings["battery.p_kw"].quality, delivery.overrun) for delivery in past} == {
            ("stale", False)
        }
        rig.command({"battery": {"p_kw": 2}})
        until(lambda: device.registers[ORDER] == 200)


def test_a_reading_far_from_the_plan_ends_the_wait_early_and_only_once(device):
    with Rig(battery(device, reading={"replan_beyond": 1}, speed=1), step="15min") as rig:
        rig.command({}, flat_plan(rig, 2.0))
        device.registers[POWER] = 5000
        event = rig.next()
        assert (event.cause, event.readings["battery.p_kw"].value) == ("battery.p_kw is 3 from the plan", 5)
        assert rig.start_s < event.time_s < rig.start_s + 900
        device.registers[STATE] = 7
        assert rig.next().cause == "dev reports a fault: state is 7"


def test_an_event_waits_for_the_gap(device):
    with Rig(battery(device, replan_gap="10s")) as rig:
        rig.command({})
        device.registers[STATE] = 7
        assert rig.until(lambda delivery: delivery.cause).time_s >= rig.start_s + 10


def test_a_lost_reading_is_an_event_unless_switched_off(device, caplog):
    for replan_on_fault, causes in ((True, {"", "battery.p_kw is rejected"}), (False, {""})):
        hardware = battery(device, replan_on_fault=replan_on_fault)
        hardware["links"]["dev"]["points"]["power"]["not_available"] = [0x8000]
        device.registers[POWER] = 2000
        with caplog.at_level(logging.WARNING), Rig(hardware) as rig:
            rig.reading("battery.p_kw")
            device.registers[POWER] = 0x8000
            rig.reading("battery.p_kw", "rejected")
            rig.next()
        assert {delivery.cause for delivery in rig.deliveries} == causes
    assert caplog.text.count("the estimate stands in") == 2


def test_a_price_message_starts_a_game(device):
    prices = {"grid_buy": {"point": "dev.price", "hold": "30min"}}
    with Rig(battery(device, prices=prices, speed=1), step="15min") as rig:
        device.registers[PRICE] = 420
        event = rig.next()
    (notice,) = event.prices
    assert (notice.tariff, notice.price, notice.from_s) == ("grid_buy", 0.42, event.time_s)
    assert notice.until_s - event.time_s == pytest.approx(1800, abs=60)
    assert event.cause == "a new grid_buy price of 0.42"


def test_the_same_price_again_only_extends_its_hold():
    events = Events()
    seen = []
    for time_s, price in ((0, 0.4), (50, 0.4), (200, 0.4), (210, 0.1)):
        events.note_price("grid_buy", Reading(price, time_s, "good"), 100)
        seen.append((bool(events.take_cause()), events.take_prices(time_s, {"grid_buy": 100})[0].until_s))
    assert seen == [(True, 100), (False, 150), (True, 300), (True, 310)]


@pytest.mark.parametrize(
    ("value", "time_s", "distance"), [(0.55, 450, 0), (0.7, 900, 0.1), (0.45, 1000, 0), (0.3, 1000, 0.1)]
)
def test_a_level_may_be_anywhere_on_its_planned_way(value, time_s, distance):
    plan = Plan(np.array([0, 900, 1800]), {"battery": {"soc": np.array([0.6, 0.4])}})
    assert distance_from_plan(Decision(0, {}, plan), "battery.soc", value, time_s, 0.5) == pytest.approx(
        distance
    )


@pytest.mark.parametrize(("keys", "quality"), [({}, "rejected"), ({"max": 70_000}, "good")])
def test_an_absurd_price_is_not_believed_unless_the_point_allows_it(device, keys, quality):
    hardware = battery(device, prices={"grid_buy": "dev.price"})
    hardware["links"]["dev"]["points"]["price"] = {"address": PRICE} | keys  # it holds 65,535
    with Rig(hardware) as rig:
        channel = rig.gateway.drivers["dev"].channels["price"]
        rig.until(lambda _: channel.samples)
        rig.next()
        assert channel.at(rig.gateway.clock.now_s()).quality == quality
    assert any(delivery.prices for delivery in rig.deliveries) == (quality == "good")
