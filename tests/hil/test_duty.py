"""Part load from a switch."""

from itertools import groupby

import pytest
from support.hardware import Rig, until
from support.hardware_modbus import PlainModbus

from equiwatt.hil.duty import Duty
from equiwatt.scenarios.spec.time import Time

SPAN = Time(start="1970-01-01T00:00")
DAY_S, TICK_S = 86_400, 5


def positions(share_at, min_on_s=60, min_off_s=60, tick_s=TICK_S, is_stepped=False):
    duty, result = Duty.within(SPAN, min_on_s, min_off_s, is_stepped), []
    for time_s in range(0, DAY_S, tick_s):
        result.append(duty.position(time_s, share_at(time_s)))
        duty.follow(time_s, bool(result[-1]))
    return result


def spells_s(result, position):
    """Without the first and the last, which the day cuts short."""
    spells = [(key, TICK_S * len(list(run))) for key, run in groupby(result)][1:-1]
    return [length_s for key, length_s in spells if key == position]


@pytest.mark.parametrize("share", [0.02, 0.1, 0.4, 0.5, 0.85, 0.97])
@pytest.mark.parametrize(("min_on_s", "min_off_s"), [(60, 60), (600, 300), (120, 1200)])
def test_a_switch_gives_its_share_and_keeps_its_least_times(share, min_on_s, min_off_s):
    result = positions(lambda _: share, min_on_s, min_off_s)
    assert TICK_S * sum(result) == pytest.approx(share * DAY_S, abs=min_on_s + min_off_s + 300)
    assert min(spells_s(result, 1)) >= min_on_s
    assert min(spells_s(result, 0)) >= min_off_s


def test_each_step_gets_its_share_where_the_least_times_allow():
    assert positions(lambda _: 0.4)[:120] == ([1] * 24 + [0] * 36) * 2


def test_orders_that_flip_all_the_time_do_not_break_the_least_times():
    result = positions(lambda time_s: time_s // 20 % 2, 300, 600)
    assert min(spells_s(result, 1)) >= 300
    assert min(spells_s(result, 0)) >= 600


@pytest.mark.parametrize(("share", "position"), [(0, 0), (1e-9, 0), (1 - 1e-9, 1), (1, 1)])
def test_all_or_nothing_never_switches(share, position):
    assert set(positions(lambda _: share)) == {position}


def test_an_emulator_that_is_stepped_gets_its_share_in_whole_steps():
    assert sum(positions(lambda _: 0.4, tick_s=300, is_stepped=True)) == pytest.approx(0.4 * 288, abs=1)


def test_a_coil_is_pulsed_and_goes_safe_without_waiting_for_its_least_time():
    with PlainModbus({0: 0}) as relay:
        link = {"address": relay.address, "timeout_s": 30, "points": {"on": {"address": 0, "table": "coil"}}}
        setpoints = {"heater.heat_kw": {"point": "relay.on", "scale": -9, "safe": 0, "min_on": "10min"}}
        with Rig({"links": {"relay": link}, "setpoints": setpoints}, arm=True) as rig:
            rig.command({"heater": {"heat_kw": -8.5}})
            until(lambda: relay.registers[0])
            rig.command({"heater": {"heat_kw": 0}})
            rig.until(lambda delivery: delivery.applied == {"heater.heat_kw": -9})
    assert (relay.written(0), rig.unsafe) == ([0xFF00, 0], [])
