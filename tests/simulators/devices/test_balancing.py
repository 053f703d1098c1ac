"""Who makes up for the heat by which plan and reality differ."""

import numpy as np
import pytest
from support.plant import BATTERY, BOILER, Bench

from equiwatt.scenarios.messages import Plan

MAKERS = {
    "tank": BATTERY | {"kind": "heat_tank"},
    "boiler": BOILER | {"heat_max_kw": 100},
    "pump": {"kind": "heat_pump", "heat_max_kw": 30},
    "heater": {"kind": "electric_heater", "heat_max_kw": 20},
    "chp": {"kind": "chp", "p_max_kw": 35},  # 51 kW of heat
}


def use(demand_kw, **keys):
    return {"kind": "heat_load", "demand_kw": demand_kw, "owner": "homes", **keys}


def given_kw(signals, names):
    return [-signals[name]["heat_kw"] for name in names]


@pytest.mark.parametrize(
    ("demand_kw", "expected_kw", "unmet_kw"),
    [
        (30, [30, 0, 0, 0, 0], 0),
        (150, [40, 100, 10, 0, 0], 0),
        (200, [40, 100, 30, 20, 10], 0),
        (300, [40, 100, 30, 20, 51], 59),
    ],
)
def test_a_shortfall_is_met_in_order_of_merit(demand_kw, expected_kw, unmet_kw):
    signals = Bench(**MAKERS, use=use(demand_kw)).step(tank={"heat_kw": 0})
    assert given_kw(signals, MAKERS) == pytest.approx(expected_kw)
    assert (signals["use"]["unmet_kw"], signals["use"]["heat_kw"]) == pytest.approx(
        (unmet_kw, sum(expected_kw))
    )


@pytest.mark.parametrize(
    ("demand_kw", "expected_kw"),
    [(181, [-20, 100, 30, 20, 51]), (51, [-40, 0, 30, 10, 51]), (0, [-40, 0, 0, 0, 40])],
)
def test_a_surplus_is_stored_before_makers_turn_down(demand_kw, expected_kw):
    flat_out = {name: {"heat_kw": -999} for name in ("boiler", "pump", "heater")}
    signals = Bench(**MAKERS, use=use(demand_kw)).step(tank={"heat_kw": 0}, chp={"p_kw": -35}, **flat_out)
    assert given_kw(signals, MAKERS) == pytest.approx(expected_kw)


def test_a_tank_without_orders_is_kept_in_reserve():
    assert given_kw(Bench(**MAKERS, use=use(210)).step(), MAKERS) == pytest.approx([9, 100, 30, 20, 51])


def test_a_metered_maker_is_taken_as_it_is():
    bench = Bench(boiler=BOILER, pump=MAKERS["pump"], use=use(100))
    assert given_kw(bench.step({"boiler": {"gas_kw": 100}}), ["boiler", "pump"]) == pytest.approx([90, 10])


def test_a_free_chp_vents_to_keep_its_power_and_stops_venting_before_gas_is_burnt():
    chp = MAKERS["chp"] | {"mode": "free"}
    for demand_kw, vented_kw, boiler_kw in ((11, 40, 0), (41, 10, 0), (61, 0, 10)):
        signals = Bench(chp=chp, boiler=BOILER, use=use(demand_kw)).step(chp={"p_kw": -35, "vented_kw": 20})
        got = (signals["chp"]["p_kw"], signals["chp"]["vented_kw"], -signals["boiler"]["heat_kw"])
        assert got == pytest.approx((-35, vented_kw, boiler_kw))


def test_heat_that_a_ramp_forces_is_dumped():
    bench = Bench(boiler=BOILER | {"ramp_down_kw_per_h": 40}, use=use({"daily": {"00:00": 80, "00:15": 20}}))
    bench.step()
    assert bench.step()["heat_network"] == pytest.approx({"dumped_kw": 50, "lacking_kw": 0, "eased_kw": 0})


def test_takers_are_cut_in_proportion_after_those_that_can_wait():
    bench = Bench(boiler=MAKERS["boiler"], orc={"kind": "orc", "p_max_kw": 12}, a=use(150), b=use(50))
    signals = bench.step(orc={"p_kw": -12})
    assert [signals[name]["heat_kw"] for name in ("orc", "a", "b")] == pytest.approx([0, 75, 25])


def test_a_consumer_makes_heat_for_itself_alone():
    devices = {"heater": MAKERS["heater"] | {"owner": "homes"}, "own": use(5), "other": use(50, owner="host")}
    signals = Bench(boiler=BOILER, **devices).step(heater={"heat_kw": -20})
    assert given_kw(signals, ["heater", "boiler"]) == pytest.approx([5, 50])
    assert given_kw(Bench(**devices).step(), ["heater"]) == pytest.approx([5])


def test_each_community_covers_its_own_error_and_keeps_to_its_planned_exchange():
    parties = {"host": {"role": "operator"}, "east": {"role": "operator"}, "homes": {"role": "consumer"}}
    east = {"east_boiler": BOILER | {"owner": "east"}, "east_use": use(45, owner="east")}
    bench = Bench(boiler=BOILER, use=use(28), **east, sections={"parties": parties})
    planned_kw = {"boiler": -40, "use": 30, "east_boiler": -30, "east_use": 40}
    edges_s = bench.time_s + np.array([0, 900])
    plan = Plan(edges_s, {name: {"heat_kw": np.array([kw])} for name, kw in planned_kw.items()})
    orders = {name: {"heat_kw": planned_kw[name]} for name in ("boiler", "east_boiler")}
    signals = bench.plant.step(bench.time_s + 900, orders, plan=plan)
    assert given_kw(signals, orders) == pytest.approx([38, 35])
