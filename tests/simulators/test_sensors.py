import numpy as np
import pytest
from support.sites import small_scenario

from equiwatt.scenarios.messages import Reading
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.simulators.sensors import Sensors

START_S = Scenario.model_validate(small_scenario()).time.start_s


def sensors_with(entries, **sections):
    return Sensors(Scenario.model_validate(small_scenario(sensors=entries, **sections)))


def feed(sensors, values, first_step=1):
    """What the controller is told of a load that takes these values."""
    seen = []
    for step, value in enumerate(values, first_step):
        signals = {"load": {"p_kw": value, "demand_kw": value}}
        sensors.read(START_S + 300 * step, signals, {})
        seen.append(sensors.observed(signals)["load"]["p_kw"])
        assert signals["load"]["p_kw"] == value
    return np.array(seen)


def test_absolute_and_relative_noise_add_in_quadrature():
    seen = feed(sensors_with({"load.p_kw": {"noise": 3, "noise_share": 0.04}}), [100.0] * 2000)
    assert seen.mean() == pytest.approx(100, abs=4 * 5 / 2000**0.5)
    assert seen.std() == pytest.approx(5, abs=4 * 5 / 4000**0.5)


def test_a_delay_is_rounded_up_to_whole_steps():
    sensors = sensors_with({"load.p_kw": {"delay": "6min"}})
    assert list(feed(sensors, [1.0, 2, 3, 4, 5])) == [1, 1, 1, 2, 3]
    assert sensors.counts == {"good": 3, "rejected": 0, "stale": 2}
    readings = sensors.read(START_S + 1800, {"load": {"p_kw": 6.0}}, {})
    assert readings == {"load.p_kw": Reading(4, START_S + 1200, "good")}


def test_the_last_reading_stands_in_for_a_lost_one():
    sensors = sensors_with({"load.p_kw": {"dropout": 0.3}})
    truth = np.arange(2000.0)
    seen = feed(sensors, truth)
    lost = np.flatnonzero(seen != truth)
    assert (seen[lost] == seen[lost - 1]).all()
    assert sensors.counts["stale"] == pytest.approx(600, abs=4 * (2000 * 0.3 * 0.7) ** 0.5)
    assert sensors.counts["good"] + sensors.counts["stale"] == 2000


def test_the_last_matching_entry_holds():
    assert list(feed(sensors_with({"lo*.p_kw": {"noise": 9}, "load.p_*": {}}), [1.0, 2])) == [1, 2]


def test_readings_repeat_with_the_seed_and_across_a_restore():
    entries, values = {"load.p_kw": {"noise": 1, "delay": "10min", "dropout": 0.4}}, np.arange(20.0)
    whole, first, second = (sensors_with(entries) for _ in range(3))
    expected = feed(whole, values)
    feed(first, values[:9])
    second.restore(first.state())
    assert list(feed(second, values[9:], 10)) == list(expected[9:])
    assert second.counts == whole.counts
    assert list(feed(sensors_with(entries, seed=1), values)) != list(expected)


def test_a_bound_signal_gets_no_simulated_noise_and_its_readings_are_counted():
    links = {"meter": {"address": "emulated", "profile": "sdm630"}}
    hardware = {"links": links, "readings": {"load.p_kw": "meter.power_kw"}}
    sensors, signals = sensors_with({"load.p_kw": {"noise": 9}}, hardware=hardware), {"load": {"p_kw": 7.0}}
    sensors.read(START_S + 300, signals, {"load.p_kw": Reading(None, START_S, "rejected")})
    assert sensors.observed(signals) == signals
    assert sensors.counts == {"good": 0, "rejected": 1, "stale": 0}
