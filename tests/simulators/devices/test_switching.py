"""Units that switch, and heat pumps whose COP varies, in the plant and in closed loop."""

from itertools import groupby

import numpy as np
import pytest
from support.pages import Page
from support.plant import BOILER, Bench
from support.running import run_site
from support.sites import small_site
from support.windows import by_hour, first_plan, hourly_site

import equiwatt

ENGINE = {"kind": "chp", "p_max_kw": 100, "heat_recovery": 0, "min_load_share": 0.5}
PUMP = {"kind": "heat_pump", "heat_max_kw": 100}
HEAT = {"kind": "heat_load", "demand_kw": 60}


def outputs_kw(orders_kw, **keys):
    bench = Bench(engine=ENGINE | keys)
    return [-bench.step(engine={"p_kw": -order_kw})["engine"]["p_kw"] for order_kw in orders_kw]


def test_a_unit_keeps_its_least_load_and_times_whatever_it_is_told():
    orders_kw = [10, 30, 0, 0, 0, 90, 90, 200]
    assert outputs_kw(orders_kw, min_up="45min", min_down="30min") == [0, 50, 50, 50, 0, 0, 90, 100]


def test_ramps_hold_between_a_start_and_a_stop():
    ramps = {"ramp_up_kw_per_h": 80, "ramp_down_kw_per_h": 40}
    assert outputs_kw([100, 100, 100, 50, 0], **ramps) == [50, 70, 90, 80, 0]


def test_local_controls_turn_a_boiler_down_but_not_off_and_start_one_last():
    switching = BOILER | {"min_load_share": 0.3}
    signals = Bench(boiler=switching, heat=HEAT | {"demand_kw": 20}).step(boiler={"heat_kw": -200})
    assert (signals["boiler"]["heat_kw"], signals["heat_network"]["dumped_kw"]) == (-90, 70)
    signals = Bench(boiler=switching, pump=PUMP, heat=HEAT).step()
    assert (signals["boiler"]["running"], signals["pump"]["heat_kw"]) == (0, -60)
    assert Bench(boiler=switching, heat=HEAT | {"demand_kw": 120}).step()["boiler"]["heat_kw"] == -120


def test_a_run_carries_the_least_times_through_replans_and_a_resume_and_books_each_start(tmp_path):
    engine = ENGINE | {"owner": "host", "start_cost": 1.5, "min_up": "2h", "min_down": "2h"}
    devices = {"engine": engine, "load": {"kind": "electric_load", "owner": "users", "demand_kw": 100}}
    tariffs = {"grid_buy": by_hour(0.6, 0.1, 0.1, 0.1, 0.1, 0.6, 0.1, 0.1), "grid_sell": 0.0, "gas": 0.07}
    site = hourly_site(devices, tariffs, 8, {"game": "central"})
    run_site(site, tmp_path, until_s=site.scenario.time.start_s + 3600, report=None)
    results = run_site(site, tmp_path, resume=True)

    running = results.table("devices")["engine.running"].tolist()
    assert [len(list(steps)) for state, steps in groupby(running) if state] == [2, 2]
    assert running[0] == running[5] == 1
    assert results.summary["switching"] == {"engine": {"starts": 2, "running_h": 4.0}}
    assert results.summary["paid_outside"]["upkeep"] == pytest.approx(3.0)
    assert "Running hours" in Page((tmp_path / "report.html").read_text("utf-8")).text


@pytest.mark.parametrize(
    ("keys", "cop"),
    [
        ({"cop": 4, "t_sink_c": 55}, 4 * (328.15 / 54) / (308.15 / 28)),  # the air is at 1 °C
        ({"cop": 4, "t_sink_c": 35, "t_source_c": {"daily": [7]}}, 4),
        ({"cop": 4, "t_sink_c": 35, "t_source_c": 34}, 4 * 28 / 15),
        ({"cop": 2, "t_sink_c": 80, "t_source_c": -22}, 1),
        ({"cop": {"daily": [2.5]}}, 2.5),
    ],
)
def test_plant_and_plan_follow_a_heat_pumps_cop(keys, cop):
    bench = Bench(pump=PUMP | keys, heat=HEAT)
    assert bench.step()["pump"]["p_kw"] == pytest.approx(60 / cop)
    site = small_site(
        "market.game=central",
        devices=bench.site.scenario.model_dump(mode="json")["devices"],
        weather={"t_air_c": 1},
    )
    schedule = first_plan(site).schedules["pump"]
    assert schedule["p_kw"] == pytest.approx(np.full(len(schedule["p_kw"]), 60 / cop), rel=1e-4)


def test_a_cop_from_a_file(tmp_path):
    (tmp_path / "cop.csv").write_text(
        "time,COP\n" + "".join(f"2025-01-{day}T00:00Z,2.4\n" for day in range(13, 20))
    )
    bench = Bench(pump=PUMP | {"cop": {"file": str(tmp_path / "cop.csv")}}, heat=HEAT)
    assert bench.step()["pump"]["p_kw"] == pytest.approx(25)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"cop": 0.5}, "at least 1"), ({"cop": {"daily": [3, 0]}}, "is 0 at"), ({"t_source_c": 10}, "t_sink_c")],
)
def test_a_cop_that_cannot_be_is_refused(keys, cause):
    with pytest.raises(equiwatt.InputError, match=cause):
        Bench(pump=PUMP | keys)


def test_a_chp_beside_a_tank_runs_steadily_on_a_summer_night(tmp_path):
    site = equiwatt.load("district", {"time.start": "2025-08-12T00:00", "time.duration": "3h"})
    changes_kw = np.diff(run_site(site, tmp_path, report=None).table("devices")["chp.p_kw"].iloc[2::3])
    swings_kw = np.minimum(np.abs(changes_kw[1:]), np.abs(changes_kw[:-1]))[
        changes_kw[1:] * changes_kw[:-1] < 0
    ]
    assert swings_kw.max(initial=0.0) < 0.04 * 250
