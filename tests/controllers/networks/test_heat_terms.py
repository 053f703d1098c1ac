"""Loss, delay and limits on one long pipe, whose answers can be worked out by hand."""

import math

import numpy as np
import pytest
from support.running import run_site
from support.sites import small_site

from equiwatt.controllers.rolling import RollingController
from equiwatt.inputs.load import load_site
from equiwatt.scenarios.messages import Observation, Plan

LENGTH_M, BORE_M, FLOW_KG_S, CP = 1000, 0.05, 1.0, 4.186
DELAY_S = 972 * math.pi / 4 * BORE_M**2 * LENGTH_M / FLOW_KG_S  # water at 80 °C, and no wall
MORNING = {"daily": {"00:00": 70, "01:00": 140}}


def site_of(*overrides, loss_w_per_mk=0.0, demand_kw=MORNING, **devices):
    pipe = {"start": "plant", "end": "house", "length_m": LENGTH_M, "bore_mm": 1000 * BORE_M, "wall_mm": 0}
    return small_site(
        *overrides,
        forecast={"method": "perfect"},
        heat_network={
            "regime": "constant_flow",
            "pipes": {"main": pipe | {"loss_w_per_mk": loss_w_per_mk}},
            "substations": {"house": {"flow_kg_s": FLOW_KG_S}},
        },
        devices={
            "boiler": {"kind": "gas_boiler", "owner": "host", "junction": "plant", "heat_max_kw": 400},
            "heat": {"kind": "heat_load", "owner": "homes", "junction": "house", "demand_kw": demand_kw},
            **devices,
        },
    )


def first_plan(site, game=None):
    return RollingController(site, game).plan(site.scenario.time.start_s)


def test_loss_at_variable_flow_is_that_of_both_pipes_and_nothing_is_delayed():
    site = site_of("heat_network.regime=variable_flow", loss_w_per_mk=0.05, demand_kw=100)
    terms = RollingController(site).window(site.scenario.time.start_s).network
    assert terms.heat_loss_kw == pytest.approx(0.05 * ((80 - 10) + (45 - 10)), rel=0.015)
    assert not terms.heat_delays_s
    assert terms.heat_limits_kw["house"] == pytest.approx(FLOW_KG_S * CP * (80 - 40), rel=0.04)


def test_supply_warms_a_delay_before_the_demand_rises():
    plan = first_plan(site_of())
    assert plan.network["house.delay_s"] == pytest.approx(DELAY_S, rel=0.01)
    # The water that arrives at 01:00 leaves at 00:28, in the second quarter of an hour.
    low_c, high_c = (45 + kw / (FLOW_KG_S * CP) for kw in (70, 140))
    assert plan.network["t_supply_c"][:4] == pytest.approx([low_c, high_c, high_c, high_c])
    assert -plan.schedules["boiler"]["heat_kw"][2] == pytest.approx(140, rel=1e-3)


def test_limit_is_the_water_under_way_and_then_the_hottest_supply():
    site = site_of()
    limits_kw = RollingController(site).window(site.scenario.time.start_s).network.heat_limits_kw["house"]
    assert limits_kw[:2] == pytest.approx(70 + FLOW_KG_S * CP * (45 - 40))
    assert limits_kw[3:] == pytest.approx(FLOW_KG_S * CP * (95 - 40))


def test_planning_with_the_delay_meets_the_demand_that_planning_without_it_misses(tmp_path):
    aware, blind = (
        run_site(site_of(f"market.network_aware={flag}"), tmp_path / flag, report=None).summary
        for flag in ("true", "false")
    )
    # Blind, the house lacks 70 kW, less 5 K of extra cooling, until warmer water has come.
    assert blind["unmet_heat_kwh"] > (70 - 5 * FLOW_KG_S * CP) * DELAY_S / 3600
    assert aware["unmet_heat_kwh"] < 0.01


def test_heat_already_in_the_pipes_is_not_free():
    pump = {"kind": "heat_pump", "owner": "homes", "junction": "house", "heat_max_kw": 15, "cop": 4}
    site = site_of("market.game=central", "tariffs.grid_buy=0.2", demand_kw=70, pump=pump)
    # Its heat costs 0.05 and the boiler's 0.067, also while what the boiler has sent is still under way.
    assert first_plan(site).schedules["pump"]["heat_kw"] == pytest.approx(-15, rel=1e-3)


def test_device_without_a_schedule_still_gets_its_heat():
    class Idle:
        def play(self, window):
            return Plan(window.edges_s, {})

    assert first_plan(site_of(demand_kw=100), Idle()).network["t_supply_c"] == pytest.approx(45 + 100 / CP)


def test_water_under_way_survives_a_restart():
    site = site_of()
    start_s, controller, resumed = (
        site.scenario.time.start_s,
        RollingController(site),
        RollingController(site),
    )
    for elapsed_s in range(0, 3600, 300):
        if elapsed_s % 900 == 0:
            controller.decide(start_s + elapsed_s)
        controller.observe(Observation(start_s + elapsed_s + 300, {"heat": {"heat_kw": 70, "demand_kw": 70}}))
    resumed.restore(controller.state())
    terms, again = (each.window(start_s + 3600).network for each in (controller, resumed))
    assert terms.heat_limits_kw["house"][0] == pytest.approx(140 + FLOW_KG_S * CP * (45 - 40))
    np.testing.assert_equal(vars(again), vars(terms))


def test_a_junction_that_is_planned_to_draw_nothing_has_no_delay_of_zero():
    site = load_site("district", ["time.start=2025-06-15T00:00"])
    plan = RollingController(site).plan(site.scenario.time.start_s)
    idle_kw = sum(plan.schedules[name]["heat_kw"][0] for name in ("houses_heat_3", "houses_heat_pump"))
    assert abs(idle_kw) < 0.01
    assert not plan.network["houses_3.delay_s"][0] < 600  # the plant is a kilometre away
