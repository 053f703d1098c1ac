"""What mosaik runs when, and how a run ends."""

import asyncio
import copy
import gc
import threading

import pytest
from support.loop import Fixed, Script, records_of, series
from support.sites import small_site

from equiwatt.results.records import StepRecord
from equiwatt.scenarios.gateway import PriceNotice
from equiwatt.world.loop import Loop

pytestmark = pytest.mark.filterwarnings("error")


def ticks(site, items):
    return [item.time_s - site.scenario.time.start_s for item in items]


def charge_by_the_clock(window):
    return {"battery": {"p_kw": (window.edges_s[0] - window.scenario.time.start_s) / 100}}


def test_steps_are_dated_at_their_end_and_follow_the_decision_before_them(capfd):
    site = small_site("time.duration=30min")
    records = records_of(site, game=Fixed(charge_by_the_clock))
    assert ticks(site, records) == [300, 600, 900, 1200, 1500, 1800]
    assert [ticks(site, record.new_decisions) for record in records] == [[0], [], [], [900], [], []]
    assert list(series(records, "battery.p_kw")) == [0, 0, 0, 9, 9, 9]
    assert capfd.readouterr() == ("", "")


def test_an_event_starts_a_game_at_once_and_the_hardware_hears_of_it_first():
    site, seen = small_site("time.duration=15min"), []
    start_s = site.scenario.time.start_s
    notice = PriceNotice("grid_buy", 5.0, start_s + 400, start_s + 4000)
    gateway = Script(site, {400: {"cause": "jump", "readings": {"load.p_kw": 77.0}, "prices": (notice,)}})

    def orders(window):
        seen.append((window.measured["load"].get("p_kw"), window.tariffs["grid_buy"][0]))
        return charge_by_the_clock(window)

    records = records_of(site, game=Fixed(orders), gateway=gateway)
    assert gateway.calls == [
        *[("begin", 0), ("command", 0), ("wait", 0, 300), ("book",)],
        *[("wait", 300, 600), ("command", 400), ("wait", 400, 600), ("book",)],
        *[("wait", 600, 900), ("book",)],
    ]
    assert seen == [(None, pytest.approx(0.2)), (77, pytest.approx(5))]
    assert [ticks(site, record.deliveries) for record in records] == [[0, 300], [400, 600], [900]]
    assert [[d.cause for d in record.new_decisions] for record in records] == [[""], ["jump"], []]
    assert list(series(records, "battery.p_kw")) == [0, 0, 4]
    assert 77 not in series(records, "load.p_kw")


@pytest.mark.parametrize("step_s", [1, 2, 300])
def test_events_on_neighbouring_seconds_are_all_answered(step_s):
    clock = {"step": f"{step_s}s", "interval": f"{3 * step_s}s", "duration": f"{6 * step_s}s"}
    site = small_site(time=clock | {"horizon": clock["duration"], "far_step": clock["interval"]})
    due = sorted({1, 2, step_s, step_s + 1, 3 * step_s - 1, 3 * step_s})
    records = records_of(site, game=Fixed(), gateway=Script(site, {tick: {"cause": "x"} for tick in due}))
    assert ticks(site, [decision for record in records for decision in record.new_decisions]) == [0, *due]


def test_a_good_reading_replaces_the_simulated_signal_in_the_network_too():
    site = small_site(
        "time.duration=15min", devices={"load": {"kind": "electric_load", "owner": "homes", "demand_kw": 10}}
    )
    script = {300: {"readings": {"load.p_kw": 77.0}}, 600: {"readings": {"load.p_kw": None}}}
    loop, records = Loop(site, game=Fixed(), gateway=Script(site, script)), []
    loop.run(records.append)
    assert [record.feeder.totals["grid_kw"] for record in records] == [77, 10, 10]
    assert [reading.quality for record in records for reading in record.readings.values()] == [
        "good",
        "stale",
    ]


@pytest.mark.parametrize("with_gateway", [False, True])
def test_a_restored_loop_repeats_the_uninterrupted_one_bit_for_bit(with_gateway):
    sensors = {"*.demand_kw": {"noise_share": 0.05, "dropout": 0.2, "delay": "5min"}}
    site = small_site("time.duration=1h", sensors=sensors)

    def new_loop():
        return Loop(
            site, gateway=Script(site, {1800: {"readings": {"battery.soc": 0.3}}}) if with_gateway else None
        )

    first, second, records, states = new_loop(), new_loop(), [], []

    def stop_half_way(record):
        records.append(record)
        if len(records) == 6:
            states.append(copy.deepcopy(first.state()))
            first.stop()

    assert not first.run(stop_half_way)
    second.restore(states[0])
    assert second.run(records.append)
    expected = []
    new_loop().run(expected.append)
    for got, wanted in zip(records, expected, strict=True):
        assert (got.signals, got.observed, got.readings) == (wanted.signals, wanted.observed, wanted.readings)
        assert [d.setpoints for d in got.new_decisions] == [d.setpoints for d in wanted.new_decisions]


def test_stop_frees_a_gateway_that_is_waiting():
    site, waiting, interrupted = small_site(), threading.Event(), threading.Event()

    class Blocking(Script):
        interrupt = staticmethod(interrupted.set)

        def wait(self, from_s, until_s):
            waiting.set()
            assert interrupted.wait(60)
            return super().wait(from_s, until_s)

    loop, records = Loop(site, game=Fixed(), gateway=Blocking(site, {})), []
    threading.Thread(target=lambda: waiting.wait(60) and loop.stop()).start()
    assert not loop.run(records.append)
    assert records == []


def plainly(work):
    return work()


def in_a_notebook(work):
    async def cell():
        return work()

    return asyncio.run(cell())


def test_inside_a_running_event_loop_the_steps_arrive_on_the_callers_thread():
    threads = []
    loop = Loop(small_site(), game=Fixed())
    assert in_a_notebook(lambda: loop.run(lambda record: threads.append(threading.get_ident())))
    assert threads == [threading.get_ident()] * 24


@pytest.mark.parametrize("call", [plainly, in_a_notebook])
@pytest.mark.parametrize("error", [TypeError, KeyboardInterrupt])
@pytest.mark.parametrize("place", ["on_step", "game"])
def test_an_error_reaches_the_caller_and_leaves_nothing_behind(call, error, place, caplog):
    def fail(_):
        raise error

    loop = Loop(small_site(), game=Fixed(fail) if place == "game" else Fixed())
    with pytest.raises(error):
        call(lambda: loop.run(fail))
    gc.collect()
    assert not caplog.records
    assert "equiwatt loop" not in [thread.name for thread in threading.enumerate()]


def test_memory_does_not_grow_with_the_steps():
    counts = []

    def count_objects(record: StepRecord):
        if (record.time_s - site.scenario.time.start_s) % (6 * 3600) == 0:
            gc.collect()
            # Untracked dictionaries count too, through the size of whatever holds them.
            objects = gc.get_objects()
            counts.append(len(objects) + sum(len(item) for item in objects if type(item) in (list, dict)))

    site = small_site("time.duration=18h")
    Loop(site, game=Fixed()).run(count_objects)
    assert counts[2] - counts[1] < 72  # less than one for each step
