"""The plan's loss as the pipes cool and warm, and the supply temperature in a closed loop."""

import math

import numpy as np
import pytest
from support.heat_networks import CP, RING, pipe
from support.running import run_site
from support.sites import small_site

from equiwatt.controllers.rolling import RollingController
from equiwatt.scenarios.messages import Observation

BOILER = {"kind": "gas_boiler", "owner": "host", "junction": "plant", "heat_max_kw": 600}


def site_of(pipes, demands_kw, *overrides, devices=None, **network):
    loads = {
        junction: {"kind": "heat_load", "owner": "homes", "junction": junction, "demand_kw": demand_kw}
        for junction, demand_kw in demands_kw.items()
    }
    return small_site(
        "time.horizon=2h",
        *overrides,
        forecast={"method": "perfect"},
        heat_network={"pipes": pipes, **network},
        devices={"boiler": BOILER, **loads, **(devices or {})},
    )


def test_a_pipe_that_stops_goes_on_losing_as_it_cools():
    pipes = {"main": pipe("plant", "a", 500, 50, 0.3, wall_mm=0)}
    site = site_of(pipes, {"a": {"daily": {"00:00": 300, "00:15": 0}}}, "time.horizon=12h")
    window = RollingController(site).window(site.scenario.time.start_s)
    loss_kw, edges_s = window.network.heat_loss_kw, window.edges_s - window.edges_s[1]
    lasts_s = 980 * math.pi * 0.025**2 * 4186 / 0.3
    cooling = -np.diff(np.exp(-edges_s[1:] / lasts_s)) * lasts_s / np.diff(edges_s[1:])
    assert loss_kw[0] == pytest.approx(0.15 * (70 + 35), rel=0.01)
    assert loss_kw[1:] == pytest.approx(loss_kw[0] * cooling, rel=0.02)


def test_the_planned_loss_holds_on_a_ring_whose_flows_turn_and_stop(tmp_path):
    pump = {"kind": "heat_pump", "owner": "host", "junction": "c", "heat_max_kw": 150, "cop": 4}
    demands_kw = {
        "a": {"daily": {"00:00": 60, "03:00": 2}},
        "b": {"daily": {"00:00": 50, "02:00": 0, "06:00": 9}},
    }
    prices = "tariffs.grid_buy={daily: {'00:00': 0.4, '01:00': 0.1, '04:00': 0.4}}"
    site = site_of(
        RING, demands_kw, "market.game=central", "time.duration=8h", prices, devices={"pump": pump}
    )
    results = run_site(site, tmp_path, report=None)
    flows_kg_s, loss_kwh = results.table("pipes.m_dot_kg_s")["west"], results.summary["heat_loss_kwh"]
    assert flows_kg_s.min() < -0.05 and flows_kg_s.max() > 0.05
    assert loss_kwh["planned"] == pytest.approx(loss_kwh["simulated"], rel=0.03)
    assert results.summary["unmet_heat_kwh"] < 0.001 * (60 * 3 + 50 * 2)
    assert not any(results.summary["violations"].values())


@pytest.mark.parametrize("regime", ["variable_flow", "constant_flow"])
def test_a_wet_pipe_that_only_the_thermometers_show_is_made_good_by_a_hotter_supply(regime, tmp_path):
    # At 0.1 kg/s the rated pipe keeps 91 % of the supply's excess over the ground, and the wet one 56 %.
    pipes = {"main": pipe("plant", "a", 100, 20, 0.4)}
    keys = {"substations": {"a": {"flow_kg_s": 0.1}}, "plant_loss_factors": {"main": 6}, "regime": regime}
    site = site_of(pipes, {"a": 4.4}, "time.duration=5h", **keys)
    results = run_site(site, tmp_path, report=None)
    network = results.table("heat_network")
    assert network.temperature_violated.iloc[:12].any()
    assert not network.temperature_violated.iloc[-12:].any()
    if regime == "variable_flow":
        assert network.t_supply_c.iloc[-1] == pytest.approx(10 + 40.5 * math.exp(0.24 / (CP * 0.1)), abs=1)


def test_a_shortfall_that_the_model_foresees_is_made_good_from_the_first_plan():
    site = site_of(
        {"main": pipe("plant", "a", 600, 20, 0.4)}, {"a": 3}, substations={"a": {"flow_kg_s": 0.1}}
    )
    plan = RollingController(site).plan(site.scenario.time.start_s)
    assert plan.network["t_supply_c"] == pytest.approx(10 + 40.5 * math.exp(0.24 / (CP * 0.1)), abs=0.05)


@pytest.mark.parametrize(("source_c", "raised"), [(80, True), (60, False)])
def test_no_hotter_supply_is_ordered_from_a_plant_that_lacks_heat_and_a_restart_forgets_nothing(
    source_c, raised
):
    site = site_of({"main": pipe("plant", "a")}, {"a": 50})
    start_s, controller, resumed = (
        site.scenario.time.start_s,
        RollingController(site),
        RollingController(site),
    )
    assert "heat_network" not in controller.decide(start_s).setpoints
    signals = {"a": {"heat_kw": 50, "demand_kw": 50}, "boiler": {"heat_kw": -55}}
    for elapsed_s in (300, 600, 900):
        controller.observe(Observation(start_s + elapsed_s, signals, {"plant": source_c, "a": 48}))
    resumed.restore(controller.state())
    decision, again = (each.decide(start_s + 900) for each in (controller, resumed))
    assert ("heat_network" in decision.setpoints) == raised
    np.testing.assert_equal(again.plan.network, decision.plan.network)
