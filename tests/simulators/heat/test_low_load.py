"""Summer: pipes that cool at a trickle, cold starts, and a plant that must follow them."""

import numpy as np
import pytest
from support.heat_networks import CP, LINE, RING, TREE, Rig, heat_site, pipe

from equiwatt.networks.heat.pipeflow import Pipeflow

SPUR = {"main": pipe("plant", "a"), "spur": pipe("a", "b", 80, 40, 0.18)}


@pytest.mark.parametrize("kw", [0.1, 1])
def test_a_trickle_of_demand_is_served_with_water_that_is_warm_enough(kw):
    rig = Rig(heat_site({"a": kw}, pipes=LINE))
    rig.hold(100, {"a": kw})
    arriving_c = rig.series("junctions", "t_supply_c", "a")
    assert 50 <= arriving_c.min() <= arriving_c.max() <= 53
    # 75 W/K cool 80 °C to the arriving temperature at this flow, in a ground of 10 °C.
    assert rig.total("m_dot_kg_s")[-1] == pytest.approx(
        0.075 / (CP * np.log(70 / (arriving_c[-1] - 10))), rel=0.03
    )
    assert rig.total("unmet_kw").max() == 0


def test_no_bypass_opens_while_the_plant_lacks_heat():
    rig = Rig(heat_site({"a": 20}, pipes=LINE))
    step = rig.hold(200, {"a": 20}, boiler_kw=5)
    assert step.totals["m_dot_kg_s"] == pytest.approx(20 / (CP * 10))
    assert step.totals["temperature_violated"] == 1
    assert step.totals["delivered_kw"] < 5


@pytest.mark.parametrize("step", ["5min", "15min"])
def test_a_load_that_switches_on_behind_a_cold_spur_is_served_at_once_and_the_supply_holds(step):
    rig = Rig(heat_site({"a": 30, "b": 0}, pipes=SPUR, time={"step": step}))
    rig.hold(3, {"a": 30, "b": 0})
    assert rig.series("junctions", "t_supply_c", "b")[-1] == pytest.approx(10)
    rig.hold(12, {"a": 30, "b": 90})
    assert rig.total("t_supply_c") == pytest.approx(80, abs=0.1)
    assert rig.total("unmet_kw").max() < 1e-6
    assert not rig.total("temperature_violated").any() and not rig.total("pressure_violated").any()
    assert rig.imbalance_kw() < 1e-4
    # What the header lent is fed in the next step, so the heat that was fed is in the pipes or was used.
    assert np.abs(rig.plant.state()["held_kw"]).max() < 5


@pytest.mark.parametrize("spare", [{"heat_max_kw": 1}, {"heat_max_kw": 900, "outages": [{"at": "0s"}]}])
def test_a_plant_without_reserve_cannot_hold_the_supply_through_a_cold_start(spare):
    spare = {"kind": "gas_boiler", "owner": "host", "junction": "plant"} | spare
    site = heat_site(
        {"a": 30, "b": 0}, "devices.boiler.heat_max_kw=130", f"devices.spare={spare}", pipes=SPUR
    )
    rig = Rig(site)
    rig.hold(3, {"a": 30, "b": 0, "spare": 0})
    assert rig.step({"a": 30, "b": 90, "spare": 0}).totals["t_supply_c"] < 75


def test_a_cold_start_takes_no_more_lift_than_the_pump_has():
    rig = Rig(heat_site({"a": 30, "b": 0}, pipes=SPUR, pump_max_bar=1.5))
    rig.hold(3, {"a": 30, "b": 0})
    rig.hold(4, {"a": 30, "b": 20})
    assert 0.7 < rig.total("lift_bar").max() <= 1.5
    assert not rig.total("pressure_violated").any()
    assert rig.series("junctions", "unmet_kw", "a").max() == 0


@pytest.mark.parametrize("pipes", [TREE, RING], ids=["tree", "ring"])
def test_both_engines_play_the_same_day_and_the_library_is_asked_in_every_step(pipes, monkeypatch):
    calls, solve = [], Pipeflow.solve
    monkeypatch.setattr(Pipeflow, "solve", lambda *arguments: calls.append(1) or solve(*arguments))
    demands_kw, counts = {"a": 60.0, "b": 120.0, "c": 40.0}, []
    rigs = [Rig(heat_site(demands_kw, pipes=pipes, engine=engine)) for engine in ("auto", "pandapipes")]
    for rig in rigs:
        calls.clear()
        for b_kw in (120, 30, -20, -90, 60):
            rig.step(demands_kw | {"b": b_kw})
        counts.append(len(calls))
    assert counts == [0, 5]
    for name in ("loss_kw", "lift_bar", "t_return_c", "converged"):
        assert rigs[0].total(name) == pytest.approx(rigs[1].total(name), rel=1e-4)


def test_a_step_that_pandapipes_cannot_solve_is_flagged_and_the_run_goes_on(monkeypatch):
    rig = Rig(heat_site({"a": 60}, pipes=LINE, engine="pandapipes"))
    good = rig.step({"a": 60})
    with monkeypatch.context() as patch:
        patch.setattr(Pipeflow, "solve", lambda *_: None)
        failed = rig.step({"a": 60})
    assert (good.totals["converged"], failed.totals["converged"]) == (1, 0)
    assert failed.totals["lift_bar"] == pytest.approx(good.totals["lift_bar"], rel=1e-3)
    assert "found no flow" in str(rig.plant.notes[-1])
    assert rig.step({"a": 60}).totals["converged"] == 1
