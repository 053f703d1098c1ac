"""Regret in money, the tie-break's weakening, and what the limits alone would bring."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from support.windows import IDEAL_BATTERY, by_hour, first_plan, first_window, hourly_site

import equiwatt
from equiwatt.controllers.games.community import Community
from equiwatt.controllers.optim.components import Steering
from equiwatt.controllers.pricing import find_equilibrium
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.certificate import Claim
from equiwatt.controllers.pricing.duality import duality_gaps
from equiwatt.controllers.pricing.money import money_regrets

PARK_PARTIES = {"host": {"role": "operator"}, "maker": {"role": "producer"}, "users": {"role": "consumer"}}
# The boiler's heat costs 0.043 a kWh, and the users need half of what it can make.
HALF_A_BOILER = {
    "boiler": {"kind": "gas_boiler", "owner": "maker", "heat_max_kw": 100, "efficiency": 1.0},
    "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 50},
}
HEAT_TARIFFS = {"grid_buy": 0.2, "grid_sell": 0.05, "gas": 0.043, "heat_min": 0.02, "heat_max": 0.1}


def half_a_boiler(**market):
    return hourly_site(HALF_A_BOILER, HEAT_TARIFFS, 2, {"game": "park", **market}, PARK_PARTIES)


def test_the_tie_break_hides_a_gain_that_the_money_regret_shows():
    # The tie price is 0.1 × 0.2. Half load takes a price 0.01 above the cost, at which the other 50 kW would
    # earn 0.5 an hour: as much again as the producer gets.
    plan = first_plan(half_a_boiler(tie_break=0.1, money_tolerance=None))
    assert plan.prices["heat_from_producers"] == pytest.approx(0.053, abs=1e-5)
    assert plan.regrets["maker"] < 1e-6
    assert plan.money_regrets["maker"] == pytest.approx(1.0, rel=1e-3)
    assert plan.money_regret_shares["maker"] == pytest.approx(1.0, rel=1e-3)


def test_a_tie_break_that_costs_too_much_is_weakened():
    # The producer's PV earns 40 kW × 0.05 × 2 h, so it may forgo 0.004.
    pv = {"kind": "pv", "owner": "maker", "p_max_kw": 40, "available_kw": 40}
    site = hourly_site(
        HALF_A_BOILER | {"pv": pv}, HEAT_TARIFFS, 2, {"game": "park", "tie_break": 0.1}, PARK_PARTIES
    )
    plan = first_plan(site)
    forgone = (plan.prices["heat_from_producers"] - 0.043) @ (100 + plan.schedules["boiler"]["heat_kw"])
    assert plan.schedules["boiler"]["heat_kw"] == pytest.approx(-50, abs=0.1)
    assert plan.money_regrets["maker"] == pytest.approx(forgone, abs=1e-5)
    assert 0 < forgone <= 0.004


@pytest.mark.parametrize("first_of_day", [True, False])
def test_a_wrong_plan_has_the_regret_that_it_should(first_of_day):
    tariffs = {"grid_buy": by_hour(0.1, 0.3), "grid_sell": by_hour(0.1, 0.3)}
    site = hourly_site({"battery": IDEAL_BATTERY | {"owner": "users"}}, tariffs, 2)
    window = first_window(site)
    window = window if first_of_day else replace(window, previous=first_plan(site))
    problem = Community().market(window).close()
    found, user = find_equilibrium(problem, window), problem.followers["users"]
    assert found.payoffs["users"] == pytest.approx(2.0, abs=1e-3)
    assert found.money_regrets["users"].share < 1e-4

    def regret_of(factor):
        point = found.values.point.copy()
        point[problem.matrices.columns(user)] *= factor
        return money_regrets({"users": Claim([user], problem.matrices.at(point))}, window)["users"]

    assert regret_of(0.75).gain == pytest.approx(0.5, abs=1e-3)
    assert regret_of(0.75).share == pytest.approx(0.5 / 1.5, abs=1e-3)
    assert regret_of(1.5).share > 0.1  # more money than the battery can make


def test_multipliers_prove_the_best_answer_and_no_other():
    tariffs = {"grid_buy": by_hour(0.1, 0.3), "grid_sell": by_hour(0.1, 0.3)}
    problem = (
        Community()
        .market(first_window(hourly_site({"battery": IDEAL_BATTERY | {"owner": "users"}}, tariffs, 2)))
        .close()
    )
    game, teams = Bilevel(problem), [[problem.followers["users"]]]
    best = game.post(game.limits.high)
    program = replace(
        game.followers, linear=game.followers.linear + game.charges(game.limits.high) / game.units
    )

    def gap(**wrong):
        return duality_gaps(game.matrices, teams, program, replace(best.answer, **wrong))[0] * game.units[0]

    assert gap() == pytest.approx(0, abs=1e-8)
    assert gap(x=0.75 * best.answer.x) == pytest.approx(0.5, abs=1e-3)
    for factor in (-1.0, 0.0, 3.0):  # wrong multipliers can only overstate it
        assert gap(x=0.75 * best.answer.x, balances=factor * best.answer.balances) > 0.499


def test_parks_producer_is_at_its_best_in_money_by_another_solver():
    solution = equiwatt.solve(equiwatt.load("park", {"time.start": "2025-03-04T00:00"}))
    model = solution.pyomo("producer")
    model.del_component("objective")
    parts = [each for each in model.component_objects(pyo.Objective) if not isinstance(each, Steering)]
    model.money = pyo.Objective(expr=sum(term.expr for part in parts for term in part.values()))
    planned = pyo.value(model.money)
    pyo.SolverFactory("appsi_highs").solve(model)
    gain, summary = planned - pyo.value(model.money), solution.summary
    assert summary["money_regrets"]["producer"] == pytest.approx(gain, abs=1e-3)
    assert 0 < gain <= 1e-3 * summary["payoffs"]["producer"]
    assert summary["max_money_regret"] <= 1e-3


def test_central_says_who_lends_its_battery_at_a_loss():
    # The planner has the home buy 10 kWh at 0.20 for the shop's dear hour, and feed them in at 0.05.
    devices = {
        "battery": IDEAL_BATTERY | {"owner": "home"},
        "load": {"kind": "electric_load", "owner": "shop", "demand_kw": by_hour(0, 10)},
    }
    parties = {"host": {"role": "operator"}, "home": {"role": "consumer"}, "shop": {"role": "consumer"}}
    tariffs = {"grid_buy": by_hour(0.2, 0.4), "grid_sell": 0.05}
    plan = first_plan(hourly_site(devices, tariffs, 2, {"game": "central"}, parties))
    assert plan.regrets["planner"] < 1e-6
    assert plan.money_regrets == pytest.approx({"host": 0, "home": 1.5, "shop": 0}, abs=1e-4)
    assert plan.worse_off_than_alone == pytest.approx({"home": 1.5}, abs=1e-4)
    alone = first_plan(hourly_site(devices, tariffs, 2, {"game": "tariff"}, parties))
    assert alone.money_regrets == pytest.approx({"host": 0, "home": 0, "shop": 0}, abs=1e-4)
    assert not alone.worse_off_than_alone


def test_the_payoff_at_the_caps_is_that_of_the_highest_prices():
    # The users buy 100 − 200·price kW of heat that costs 0.1, so the best price is 0.3 and the highest 0.45.
    load = {"demand_kw": 100, "curtailable_share": 1.0, "curtail_cost_per_kw2h": 1 / 400}
    devices = {
        "boiler": {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 200, "efficiency": 1.0},
        "heat": {"kind": "heat_load", "owner": "users", **load},
    }
    tariffs = {"grid_buy": 0.2, "grid_sell": 0.05, "gas": 0.1, "heat_min": 0.0, "heat_max": 0.45}
    plan = first_plan(hourly_site(devices, tariffs, 1))
    assert plan.leader_payoff == pytest.approx(40 * 0.2, abs=0.01)
    assert plan.payoff_at_caps == pytest.approx(10 * 0.35, abs=0.01)
    assert plan.shares_at_limits["heat"] == 0

    plan = first_plan(hourly_site(devices, tariffs | {"heat_max": 0.2}, 1))
    assert plan.payoff_at_caps == pytest.approx(plan.leader_payoff)
    assert plan.shares_at_limits["heat"] == 1

    # A cap at the tariff of 0.225 forbids the highest price.
    plan = first_plan(hourly_site(devices, tariffs, 1, {"community": {"mean_price_cap": 1.0}}))
    assert plan.payoff_at_caps == pytest.approx(55 * 0.125, abs=0.01)


@pytest.mark.parametrize("tie_break", [1e-4, 0.01])
def test_between_two_ticks_the_leader_pays_for_what_it_asks(tie_break):
    # At 0.04 the boiler is off, and at 0.05 it is full. Half load loses it 50 kW × 0.003 at the lower price.
    plan = first_plan(half_a_boiler(price_tick=0.01, tie_break=tie_break, money_tolerance=None))
    assert plan.prices["heat_from_producers"] == pytest.approx(0.04, abs=1e-12)
    assert plan.schedules["boiler"]["heat_kw"] == pytest.approx(-50, abs=0.01)
    (payment,) = plan.transfers
    assert (payment.payer, payment.payee) == ("host", "maker")
    assert payment.money_per_h == pytest.approx(0.15 + 0.2 * tie_break * 50**2 / 200, abs=1e-4)
    assert plan.leader_payoff == pytest.approx(100 * 0.06 - payment.money_per_h.sum(), abs=1e-3)
    assert plan.money_regrets["maker"] < 1e-6


def test_park_keeps_its_payoff_at_whole_cents():
    free, cents = (
        equiwatt.solve(equiwatt.load("park", {"market.price_tick": tick})) for tick in (None, 0.01)
    )
    prices = 100 * cents.prices().to_numpy()
    assert np.abs(prices - prices.round()).max() < 1e-9
    assert cents.plan.leader_payoff >= 0.95 * free.plan.leader_payoff
    assert cents.summary["max_regret"] <= 1e-4
    assert cents.summary["max_money_regret"] <= 1e-3
