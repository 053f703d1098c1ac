"""Who is in control of a device: the heartbeat, orders that expire, and flags that are handed back."""

import time

import pytest
from support.hardware import Rig, until
from support.hardware_modbus import SILENCE, PlainModbus

from equiwatt.hil import gateway
from equiwatt.hil.channel import Sample
from equiwatt.hil.order import Order, Track, Wish

ORDER, BEAT, MODE = range(3)
OWN_RULE, FORCED = 5, 2
WRITES = (6, 16)


@pytest.fixture
def device():
    with PlainModbus({ORDER: 0, BEAT: 0, MODE: OWN_RULE}) as server:
        yield server


def battery(server, order=None, mode=None, **link):
    points = {
        "order": {"address": ORDER, "type": "int16", "unit": "W"} | (order or {}),
        "beat": {"address": BEAT},
        "mode": {"address": MODE} | (mode or {}),
    }
    keys = {"poll_s": 0.02, "timeout_s": 30, "heartbeat": "beat", "heartbeat_s": 0.02} | link
    return {
        "links": {"dev": keys | {"address": server.address, "points": points}},
        "setpoints": {"battery.p_kw": {"point": "dev.order", "safe": 0}},
    }


def forced(server, **mode):
    return battery(server, {"write_with": {"mode": FORCED}}, mode)


def take_control(rig, device, p_kw=4):
    rig.command({"battery": {"p_kw": p_kw}})
    until(lambda: rig.gateway.drivers["dev"].control.orders["order"].seen == p_kw and device.registers[BEAT])


def let_time_pass(device):
    """For ten polls, in which a living heartbeat would have been written too."""
    enough = len(device.requests) + 10
    until(lambda: len(device.requests) > enough)


def jam(device, how):
    """The order's register keeps its value from now on, with an exception or without."""
    if how == "refuses":
        device.quirk = lambda function, address: 4 if function in WRITES and address == ORDER else None
    else:
        device.quirk = lambda *_: device.registers.update({ORDER: 4000})


@pytest.mark.parametrize("how", ["refuses", "ignores"])
def test_the_heartbeat_stops_while_a_device_is_stuck_and_resumes_when_it_follows(device, how):
    with Rig(battery(device), arm=True) as rig:
        rig.gateway.drivers["dev"].control.grace_s = 0.1
        take_control(rig, device)
        jam(device, how)
        rig.command({"battery": {"p_kw": 1}})
        until(lambda: device.registers[BEAT] == 0)
        beats = len(device.written(BEAT))
        rig.command({"battery": {"p_kw": 2}})  # a new order does not feed the watchdog either
        let_time_pass(device)
        assert len(device.written(BEAT)) == beats
        device.quirk = lambda *_: None
        until(lambda: device.registers[BEAT] and device.registers[ORDER] == 2000)
    assert rig.unsafe == []


def test_a_device_that_holds_an_order_to_its_own_limit_keeps_its_heartbeat(device):
    with Rig(battery(device), arm=True) as rig:
        rig.gateway.drivers["dev"].control.grace_s = 0.0
        take_control(rig, device, 1)
        device.quirk = lambda *_: device.registers.update({ORDER: min(device.registers[ORDER], 6000)})
        rig.command({"battery": {"p_kw": 9}})
        rig.until(lambda delivery: delivery.applied == {"battery.p_kw": pytest.approx(6)})
        let_time_pass(device)
        assert 0 not in device.written(BEAT)


def test_an_order_that_was_not_taken_is_reported_and_not_booked(device):
    with Rig(battery(device), arm=True) as rig:
        take_control(rig, device)
        jam(device, "refuses")
        rig.command({"battery": {"p_kw": -7}})
        delivery = rig.until(lambda delivery: delivery.refused)
        assert rig.next().applied == {"battery.p_kw": pytest.approx(4)}
        device.quirk = lambda *_: None
    assert delivery.refused == {"battery.p_kw": 1}
    assert any("dev.order did not take its setpoint" in text for text in delivery.warnings)
    assert min(d.applied["battery.p_kw"] for d in rig.deliveries) >= 0
    assert sum(d.written.get("battery.p_kw", 0) for d in rig.deliveries) == 1


def test_an_order_lapses_and_one_that_is_over_is_never_sent(device):
    with Rig(battery(device), arm=True, interval="10s", far_step="10s") as rig:
        take_control(rig, device)
        rig.next()
        until(lambda: device.registers[ORDER] == 0)  # no further game is played
        assert rig.gateway.clock.now_s() >= rig.start_s + 20
        rig.time_s = rig.start_s + 10
        rig.command({"battery": {"p_kw": 7}})
        let_time_pass(device)
        assert "behind the clock" in " ".join(rig.next().warnings)
    assert set(device.written(ORDER)) == {4000, 0}


def test_the_last_order_lapses_two_seconds_after_the_run_however_late_it_is_closed(device):
    with Rig(battery(device), arm=True, duration="15min") as rig:
        take_control(rig, device)
        assert rig.gateway.drivers["dev"].control.orders["order"].wish.lapses_s == rig.start_s + 900 + 2 * 20


def test_only_the_order_in_force_outlasts_its_interval():
    order = Order(safe=0, tolerance=0.01, is_read_back=False, wish=Wish(4, until_s=900, lapses_s=1800))
    assert order.due(899) == 4
    order.begin(4, 899)
    order.arrive(4, 899)
    order.sent = 4
    assert [order.due(time_s) for time_s in (900, 1799, 1800)] == [4, 4, 0]
    order.lose("restarted")
    assert order.due(901) == 0


@pytest.mark.parametrize(
    ("keys", "handed_back"), [({}, OWN_RULE), ({"release": 1}, 1), ({"release": 1, "write_only": True}, 1)]
)
def test_a_flag_is_handed_back_after_the_safe_value(device, keys, handed_back):
    with Rig(forced(device, **keys), arm=True) as rig:
        take_control(rig, device)
        assert device.registers[MODE] == FORCED
    writes = [write for write in device.writes if write[0] != BEAT]
    assert (writes[-1], device.registers[ORDER], rig.unsafe) == ((MODE, handed_back), 0, [])


def test_a_flag_is_handed_back_when_the_run_hangs_and_taken_again_when_it_goes_on(device, monkeypatch):
    with Rig(forced(device), arm=True) as rig:
        take_control(rig, device)
        with monkeypatch.context() as patch:
            patch.setattr(gateway, "_HANG_MARGIN_S", -900)
            rig.command({"battery": {"p_kw": 4}})
            until(lambda: device.registers == {ORDER: 0, BEAT: 0, MODE: OWN_RULE})
        take_control(rig, device, 3)
        until(lambda: device.registers[MODE] == FORCED)
    assert device.registers[MODE] == OWN_RULE


def test_a_device_that_is_stuck_is_handed_back_at_once(device):
    with Rig(forced(device), arm=True) as rig:
        take_control(rig, device)
        jam(device, "refuses")
        rig.command({"battery": {"p_kw": 1}})
        until(lambda: device.registers[MODE] == OWN_RULE)
        rig.until(lambda delivery: delivery.applied == {"battery.p_kw": 0})
        device.quirk = lambda *_: None
        until(lambda: (device.registers[ORDER], device.registers[MODE]) == (1000, FORCED))


@pytest.mark.parametrize("answer", [4, 6, SILENCE])
def test_a_flag_is_handed_back_even_if_the_safe_value_is_not_taken(device, answer):
    with Rig(forced(device), arm=True) as rig:
        take_control(rig, device)
        rig.gateway.drivers["dev"].timeout_s = 0.5 if answer is SILENCE else 2
        device.quirk = lambda function, address: answer if function in WRITES and address == ORDER else None
    assert (device.registers[MODE], device.registers[BEAT]) == (OWN_RULE, 0)
    assert "dev has not confirmed its safe state (order" in rig.unsafe[0]


def test_a_flag_that_does_not_go_back_is_named(device):
    with Rig(forced(device) | {"speed": 1}, arm=True) as rig:
        rig.gateway.drivers["dev"].timeout_s = 1  # the safe state is tried for three of these
        take_control(rig, device)
        device.quirk = lambda function, address: 3 if function in WRITES and address == MODE else None
    (message,) = rig.unsafe
    assert "dev has not confirmed its safe state (mode is not handed back" in message


def test_a_flag_that_cannot_be_read_and_has_no_release_is_warned_of(device):
    with Rig(forced(device, write_only=True), arm=True) as rig:
        take_control(rig, device)
        assert "give it a release" in " ".join(rig.next().warnings)


def test_a_resumed_run_hands_back_what_the_killed_one_had_found(device):
    with Rig(forced(device), arm=True) as rig:
        take_control(rig, device)
        state = rig.gateway.state()
    device.registers[MODE] = FORCED  # as a power cut would have left it
    resumed = Rig(forced(device), arm=True)
    resumed.gateway.restore(state)
    with resumed:
        take_control(resumed, device, 2)
    assert device.registers[MODE] == OWN_RULE


def test_no_flag_is_touched_if_no_order_was_given(device):
    with Rig(forced(device), arm=True):
        pass
    assert (device.written(ORDER), device.written(MODE)) == ([0], [])


def commanded(*values, settle_s=0.0):
    """An order whose device reported 0, and has since been sent these values."""
    order = Order(safe=0, tolerance=0.01, is_read_back=True, settle_s=settle_s)
    order.hear(Sample(0.0), 0)
    for value in values:
        order.begin(value, 0)
        order.arrive(value, 0)
    return order


@pytest.mark.parametrize(
    ("report", "confirms"),
    [
        (None, False),
        (Sample(0.0), True),
        (Sample(0.0, age_s=None), False),
        (Sample(0.0, age_s=0.0, is_retained=True), False),
        (Sample(0.0, age_s=300), False),  # dated before the command
        (Sample(4.0), False),
    ],
)
def test_only_a_report_made_after_a_command_confirms_it(report, confirms):
    order = commanded(4, 0)
    if report:
        order.hear(report, 0)
    assert order.is_confirmed == confirms


def test_a_report_that_may_have_been_on_its_way_confirms_nothing(monkeypatch):
    order = commanded(4, 0, settle_s=600)
    order.hear(Sample(0.0), 0)
    assert not order.is_confirmed
    later = time.monotonic() + 601
    monkeypatch.setattr("equiwatt.hil.order.time", type("Time", (), {"monotonic": lambda: later}))
    order.hear(Sample(0.0), 0)
    assert order.is_confirmed


def test_what_was_held_is_booked_by_its_time_even_if_the_run_is_late():
    track = Track(0.0)
    for value, from_s in ((4, 15), (-2, 60), (0, 150)):
        track.hold(value, from_s)
    assert [track.close_step(start_s, start_s + 60) for start_s in (0, 60, 120, 180)] == [3, -2, -1, 0]
