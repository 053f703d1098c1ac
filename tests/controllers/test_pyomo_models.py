"""`solution.pyomo`, solved by HiGHS, which has no part in the search."""

import json
import pickle

import pyomo.environ as pyo
import pytest

import equiwatt

SMALL_MICROGRIDS = {"market.microgrids.scenarios": 2, "time.horizon": "8h"}


@pytest.mark.parametrize(
    ("case", "overrides"),
    [
        *((case, {}) for case in ("community", "park", "district", "lab", "industry")),
        ("region", {"time.horizon": "6h"}),
        ("microgrids", SMALL_MICROGRIDS),
        ("district", {"market.game": "tariff"}),
    ],
)
def test_each_players_model_has_the_plans_objective_as_its_optimum(case, overrides, tmp_path):
    solution = equiwatt.solve(equiwatt.load(case, overrides), models=tmp_path)
    objectives = json.loads((tmp_path / "objectives.json").read_text())
    assert objectives
    for player, objective in objectives.items():
        model = solution.pyomo(player)
        assert pyo.value(model.objective) == pytest.approx(objective, rel=1e-9)
        for variable in model.component_data_objects(pyo.Var):
            variable.set_value(None)
        # Unless the costs are scaled up, HiGHS takes the smallest curvatures for zero, and cycles.
        results = pyo.SolverFactory("highs").solve(model, timelimit=120, options={"user_objective_scale": 13})
        pyo.assert_optimal_termination(results)
        assert pyo.value(model.objective) == pytest.approx(objective, rel=1e-5)


def test_a_model_is_in_real_units_under_the_scenarios_names():
    solution = equiwatt.solve("community")
    model, battery = solution.pyomo("users"), solution.scenario.devices["battery"]
    assert isinstance(model, pyo.ConcreteModel)
    assert model.device["battery"].charge_kw[0].bounds == (0, battery.charge_max_kw)
    planned_kw = [pyo.value(power) for power in model.device["battery"].p_kw.values()]
    assert planned_kw == pytest.approx(solution.schedules()["battery.p_kw"].tolist())
    posted = [pyo.value(price) for price in model.bill["users electricity"].buy_price.values()]
    assert posted == pytest.approx(solution.prices()["electricity"].tolist())
    assert pyo.value(solution.pyomo("operator").objective) == pytest.approx(-solution.plan.leader_payoff)
    with pytest.raises(equiwatt.InputError, match="did you mean"):
        solution.pyomo("user")
    assert pickle.loads(pickle.dumps(solution)).plan.payoffs == solution.plan.payoffs
