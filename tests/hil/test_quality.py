"""How readings are judged, and how counters become the energy of a step."""

import json
import math
from dataclasses import asdict

import pytest

from equiwatt.hil.channel import Channel, Sample
from equiwatt.hil.counter import Ledger
from equiwatt.hil.meter import Meter
from equiwatt.scenarios.spec.points import Point


def fed(values, every_s=10, stale_after_s=60, **keys):
    channel = Channel(Point(**keys), stale_after_s)
    for position, value in enumerate(values):
        channel.offer(Sample(value, "missing"), position * every_s)
    return channel


def believed(values, **keys):
    channel = fed(values, **keys)
    return [channel.at(10 * position).value for position in range(len(values))]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([10.3, 85, 10.4], [10.3, None, 10.4]),
        ([20, -127, 20], [20, None, 20]),
        ([84.6, 85, 85.2], [84.6, 85, 85.2]),
        ([85, 85, 20], [None, None, 20]),  # a probe that starts in its reset
        ([70, 85, 85, 70], [70, None, None, 70]),
        ([20, 60, 20], [20, None, 20]),
        ([20, 60, 61], [20, None, 61]),  # a true step is believed the second time
    ],
)
def test_temperature_spikes(values, expected):
    assert believed(values, unit="C") == expected


def test_power_may_jump():
    assert believed([0, 85, -900], unit="kW") == [0, 85, -900]


def test_one_message_and_then_silence_goes_stale():
    channel = fed([5.0])
    assert channel.at(60).value == 5
    assert (channel.at(61).value, channel.at(61).quality) == (None, "stale")


@pytest.mark.parametrize("age_s", [None, 61])
def test_a_value_of_unknown_or_great_age_is_not_fresh_and_displaces_nothing(age_s):
    channel = Channel(Point(), 60)
    channel.offer(Sample(1.0, age_s=age_s), 0)
    assert channel.at(0).quality == "stale"
    channel.offer(Sample(2.0), 1)
    channel.offer(Sample(1.0, age_s=age_s), 2)
    assert channel.at(2).value == 2


def test_a_flow_is_the_mean_over_time_of_what_was_held():
    channel = Channel(Point(), 600)
    for time_s, value in ((-5, 10.0), (45, 2.0), (70, 99.0)):
        channel.offer(Sample(value), time_s)
    assert channel.mean(0, 60).value == pytest.approx((45 * 10 + 15 * 2) / 60)


def test_a_rejected_sample_is_left_out_of_the_mean_and_noted():
    meter = Meter([fed([4.0, 1e9, 4.0], unit="kW")], 1, is_level=False, is_share=False)
    reading = meter.close_step(0, 30)
    assert (reading.value, reading.quality) == (4, "good")
    assert "left out 1 rejected" in reading.cause


def test_a_flow_that_is_lost_early_in_the_step_is_not_good():
    assert fed([4.0], stale_after_s=20).mean(0, 60).quality == "stale"


def test_a_state_of_charge_in_percent_is_not_taken_for_a_share():
    assert Meter([fed([55.0])], 1, is_level=True, is_share=True).latest(0).quality == "rejected"


@pytest.mark.parametrize(
    ("values", "modulus", "total"),
    [
        ([40_000, 0, 40_001], None, 1),
        ([40_000, 0, 0, 0, 0, 40_001], None, 1),
        ([100, 0, 0, 0, 101, 102], None, 2),  # so small that the way back looks like a rise
        ([0, 40_000, 40_001, 40_002], None, 2),
        ([40_000, 90_000, 40_001], None, 1),
        ([838_850, 10], 838_860.8, 20.8),
        ([838_850, 0, 838_851], 838_860.8, 1),
        ([40_000, 40_002, 7, 8, 11], None, 6),  # exchanged: 2 on the old meter, and 4 on the new
        ([40_000, 40_002, 7, 8, 11], 838_860.8, 6),
        ([500, 0, 0, 0, 3], None, 3),  # exchanged, and idle at first
    ],
)
def test_what_a_counter_books(values, modulus, total):
    assert fed(values, unit="kWh", counter=True, modulus=modulus).counter.total == pytest.approx(total)


def hourly(values, estimate_kwh):
    """What a run books in steps of an hour: the reading, or else the estimate."""
    meter = Meter([fed(values, every_s=3600, unit="kWh", counter=True)], 1, False, False)
    booked = []
    for hour in range(1, len(values)):
        value = meter.close_step((hour - 1) * 3600, hour * 3600).value
        booked.append(estimate_kwh if value is None else value)
        meter.book(booked[-1])
    return booked


def test_a_glitch_books_the_rise_once_although_an_estimate_stood_in():
    assert hourly([40_000, 0, 40_001], estimate_kwh=0.3) == pytest.approx([0.3, 0.7])


def test_what_the_estimates_missed_is_settled_without_a_spike():
    booked = hourly([10, None, None, None, 18, 20, 22, 24], estimate_kwh=0.5)
    assert booked == pytest.approx([0.5, 0.5, 0.5, 4, 4, 2.5, 2])
    assert sum(booked) == pytest.approx(24 - 10)


def test_estimates_from_before_a_counters_first_reading_are_not_settled_against_it():
    assert hourly([None, None, 10, 12, 14], estimate_kwh=5) == [5, 5, 2, 2]


def test_import_less_export_is_the_mean_power():
    channels = [fed(values, every_s=900, unit="kWh", counter=True) for values in ([10, 10.5], [3, 5])]
    assert Meter(channels, 1, False, False).close_step(0, 900).value == pytest.approx(-6)


def test_a_fast_source_keeps_its_mean_in_bounded_memory():
    channel = Channel(Point(), 60, resolution_s=0.01)
    for position in range(20_000):
        channel.offer(Sample(position / 2000), position / 2000)
    assert len(channel._entries) <= 1000
    assert channel.mean(0, 10).value == pytest.approx(5, abs=0.01)


def test_old_state_that_is_published_again_does_not_displace_a_newer_value():
    channel = Channel(Point(), 600)
    channel.offer(Sample(2.0, age_s=1), 100)
    channel.offer(Sample(1.0, age_s=300), 110)
    assert channel.at(110).value == 2


def minutes_of_a_counter(reports, minutes):
    """The kW of each minute, from (time_s, kWh). The meter is restored from its state at every step."""
    channel = Channel(Point(unit="kWh", counter=True), 600)
    meter, powers_kw = Meter([channel], 1, False, False), []
    for from_s in range(0, 60 * minutes, 60):
        while reports and reports[0][0] <= from_s + 60:
            time_s, total_kwh = reports.pop(0)
            channel.offer(Sample(total_kwh), time_s)
        powers_kw.append(meter.close_step(from_s, from_s + 60).value)
        meter.book(powers_kw[-1] or 0.0)
        channel.forget(from_s + 60)
        meter.ledger = Ledger(**json.loads(json.dumps(asdict(meter.ledger))))
    return powers_kw


@pytest.mark.parametrize(("every_s", "first_s"), [(300, 0), (300, 20), (90, 0), (200, 45)])
def test_a_slow_counter_under_a_steady_load_gives_that_load(every_s, first_s):
    reports = [(time_s, 100 + 6 * time_s / 3600) for time_s in range(first_s, 1201, every_s)]
    powers_kw = minutes_of_a_counter(reports, 20)
    unknown = math.ceil((first_s + every_s) / 60) - 1  # steps that end before the second report
    assert powers_kw[:unknown] == [None] * unknown
    assert powers_kw[unknown + 1 :] == pytest.approx([6] * (19 - unknown))


def test_a_slow_counter_books_its_rise_and_no_more():
    powers_kw = minutes_of_a_counter([(0, 10), (300, 11), (600, 13), (900, 13)], 20)
    assert powers_kw[4:] == pytest.approx([0] + [12] * 5 + [24] * 5 + [0] * 5)
