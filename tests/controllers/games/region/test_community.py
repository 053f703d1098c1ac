"""One operator and its alliances."""

import json

import highspy
import numpy as np
import pytest
from support.regions import boiler, generator, heat_load, load, pv, region_site, solved
from support.windows import first_plan

from equiwatt.controllers.games import game_problems

PAIR = {"op": ["buyer", "seller"]}
PAIRS_DEVICES = {"load": load("buyer", 100), "pv": pv("seller", 60)}


def test_a_middleman_narrows_its_spread_to_the_vertex_of_eq_36():
    # It passes 60 kW from one user to the other: (0.3 + 0.6·s)·(1 − s)·0.6·60 an hour peaks at s = 1/4.
    plan = solved(PAIR, PAIRS_DEVICES, rules={"alliances": {"count": 2}, "tolerance": 1e-7})
    assert plan.prices["op to users"] == pytest.approx(1.0, abs=1e-4)
    assert plan.prices["op from users"] == pytest.approx(0.4 + 0.6 / 4, abs=1e-3)
    assert plan.details["communities"]["op"]["share"] == pytest.approx(0.45, abs=1e-3)
    assert plan.payoffs == pytest.approx(
        {"op": 4 * 0.45 * 0.75 * 36, "buyer": -400, "seller": 4 * 60 * (0.4 + 0.45 * 0.15)}, rel=1e-3
    )
    assert plan.leader_payoff == plan.payoffs["op"]


def test_an_alliance_pools_its_pv_and_leaves_the_middleman_nothing():
    plan = solved(PAIR, PAIRS_DEVICES, rules={"alliances": {"count": 1}})
    assert plan.payoffs == pytest.approx({"op": 0, "buyer": -400, "seller": 240}, abs=0.01)
    assert {supply.pool for supply in plan.supplies if supply.carrier == "electricity"} == {"op alliance 1"}


def test_with_a_fixed_share_nothing_is_conceded():
    plan = solved(PAIR, PAIRS_DEVICES, rules={"alliances": {"count": 2}, "choice_base": 1, "choice_gain": 0})
    assert plan.payoffs["op"] == pytest.approx(4 * 0.6 * 60, rel=1e-4)


@pytest.mark.parametrize("method", ["fast", "exact"])
def test_against_an_elastic_user_it_posts_the_monopoly_price(method):
    # Demand is (1.2 − price) / 0.01 and power costs 0.5, so the price is halfway between 1.2 and 0.5.
    elastic = load("user", 70, curtailable_share=1, value_per_kwh=1.2, value_slope_per_kw2h=0.01)
    plan = solved(
        {"op": ["user"]},
        {"load": elastic, "engine": generator("op", 0.5)},
        "market.tie_break=0.0001",
        f"market.method={method}",
        rules={"choice_base": 1, "choice_gain": 0},
    )
    assert plan.prices["op to users"] == pytest.approx(0.85, abs=3e-3)
    assert plan.payoffs["op"] == pytest.approx(4 * 35 * 0.35, rel=1e-3)


def test_no_offer_on_a_grid_beats_the_plan_when_share_and_loads_both_answer():
    elastic = load("buyer", 70, curtailable_share=1, value_per_kwh=1.2, value_slope_per_kw2h=0.01)
    devices = {"load": elastic, "pv": pv("seller", 15), "engine": generator("op", 0.5)}
    plan = solved(PAIR, devices, "market.tie_break=0.0001", rules={"alliances": {"count": 2}})
    selling, buying = np.meshgrid(*2 * [np.linspace(0.4, 1, 601)])
    share = 0.6 * (1 - (selling - buying) / 0.6) + 0.3
    demand_kw = (1.2 - share * selling - (1 - share) * 1.0) / 0.01
    per_h = share * (selling * demand_kw - buying * 15 - 0.5 * (demand_kw - 15))
    assert plan.payoffs["op"] == pytest.approx(4 * per_h[buying <= selling].max(), rel=1e-3)


def test_dispatch_factors_satisfy_eq_34():
    # Power at a negative price feeds power-to-gas; dear power makes the ORC use the CHP's spare heat.
    tariffs = {
        "grid_buy": {"daily": {"00:00": -0.05, "02:00": 2.0}},
        "grid_sell": -0.1,
        "gas": 0.2,
        "heat": 0.3,
    }
    devices = {
        "load": load("user", 400),
        "heat": heat_load("user", 100),
        "chp": {"kind": "chp", "owner": "op", "p_max_kw": 200, "heat_recovery": 0.6, "mode": "free"},
        "p2g": {"kind": "power_to_gas", "owner": "op", "p_max_kw": 80},
        "orc": {"kind": "orc", "owner": "op", "p_max_kw": 30},
    }
    plan = solved({"op": ["user"]}, devices, tariffs=tariffs)
    own = plan.details["communities"]["op"]
    beta, theta, power_kw = own["beta"], own["theta"], own["grid_kw"]
    assert (beta[:2] > 0.1).all() and (theta[2:] > 0.1).all()
    gas_kw = plan.schedules["chp"]["gas_kw"] + plan.schedules["p2g"]["gas_kw"]
    heat_per_gas = (1 - 0.35 - 0.05) * 0.6
    given_kw = (1 + (0.6 * 0.35 - 1) * beta) * power_kw + (0.35 + 0.12 * theta) * gas_kw
    assert given_kw == pytest.approx(own["share"] * 400, rel=1e-5)
    assert 0.6 * heat_per_gas * beta * power_kw + (heat_per_gas - theta) * gas_kw == pytest.approx(
        100, rel=1e-4
    )


@pytest.mark.parametrize(("mode", "output_kw"), [("follow_heat", 50), ("follow_power", 120), ("free", 200)])
def test_the_chps_mode_decides_its_output(mode, output_kw):
    chp = {
        "kind": "chp",
        "owner": "op",
        "p_max_kw": 200,
        "efficiency": 0.4,
        "loss_share": 0.2,
        "heat_recovery": 1,
    }
    devices = {"load": load("user", 120), "heat": heat_load("user", 50), "chp": chp | {"mode": mode}}
    plan = solved({"op": ["user"]}, devices, "tariffs.grid_sell=0.9")
    assert -plan.schedules["chp"]["p_kw"] == pytest.approx(output_kw, rel=1e-4)


def test_the_disturbers_estimate_is_what_is_planned_with():
    # A site that imports anyway loses in proportion to the shortfall, which makes the fitness Beta(4, 5).
    plan = solved(
        {"op": ["user"]}, {"load": load("user", 900), "pv": pv("user", 100)}, rules={"disturber": {}}
    )
    assert -plan.schedules["pv"]["p_kw"] == pytest.approx(80 + 40 * 3 / 7, abs=0.5)
    assert plan.regrets["op disturber"] <= 1e-4


def test_a_forecast_that_is_already_cautious_is_not_disturbed_again():
    devices = {"load": load("user", 900), "pv": pv("user", 100)}
    plan = solved(
        {"op": ["user"]}, devices, "tariffs.grid_sell=1", rules={"disturber": {}}, forecast={"disturber": {}}
    )
    assert "op disturber" not in plan.regrets
    assert -plan.schedules["pv"]["p_kw"] == pytest.approx(80 + 40 * 3 / 7, abs=0.5)


def test_another_solver_finds_each_alliance_at_its_optimum(tmp_path):
    devices = PAIRS_DEVICES | {"shift": load("seller", 50, shiftable_share=0.5), "boiler": boiler("op", 0.25)}
    tariffs = {"grid_buy": {"daily": {"00:00": 0.5, "02:00": 1.0}}, "grid_sell": 0.4, "gas": 0.2}
    first_plan(region_site(PAIR, devices, rules={"alliances": {"count": 2}}, tariffs=tariffs), tmp_path)
    objectives = json.loads((tmp_path / "objectives.json").read_text())
    assert objectives.keys() == {"op alliance 1", "op alliance 2"}
    for name, objective in objectives.items():
        solver = highspy.Highs()
        solver.silent()
        solver.readModel(str(tmp_path / f"{name}.lp"))
        solver.run()
        assert solver.getObjectiveValue() == pytest.approx(objective, abs=1e-4)


def test_a_site_without_consumers_is_told_the_role():
    (problem,) = game_problems(region_site({"op": []}, {"boiler": boiler("op", 0.25)}).scenario)
    assert "role consumer" in problem.cause


def test_a_party_may_not_bear_an_alliances_name():
    (problem,) = game_problems(
        region_site({"op": ["op alliance 1"]}, {"l": load("op alliance 1", 1)}).scenario
    )
    assert problem.place == "parties.op alliance 1"
