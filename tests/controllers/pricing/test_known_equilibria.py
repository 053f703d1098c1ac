"""Equilibria against derivations and brute force."""

import itertools

import numpy as np
import pytest
from support.windows import by_hour, first_plan, hourly_site

BOILER = {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 500, "efficiency": 0.8}
TARIFFS = {"grid_buy": 0.3, "grid_sell": 0.1, "gas": 0.04, "heat_min": 0.0, "heat_max": 0.4}


def monopoly(method):
    heat = {"kind": "heat_load", "owner": "users", "demand_kw": 200, "curtailable_share": 1.0}
    heat |= {"value_per_kwh": 0.25, "value_slope_per_kw2h": 0.001}
    market = {"method": method, "swarm": {"evaluations": 600}}
    return hourly_site({"boiler": BOILER, "heat": heat}, TARIFFS, 1, market)


@pytest.mark.parametrize("method", ["fast", "exact", "icoa", "bcoa"])
def test_a_monopolist_posts_the_textbook_price(method):
    # Demand is (0.25 − p) / 0.001 and heat costs 0.04 / 0.8 = 0.05, so p = (0.25 + 0.05) / 2 sells 100 kWh.
    plan = first_plan(monopoly(method))
    assert plan.prices["heat"] == pytest.approx([0.15], abs=1e-3)
    assert plan.schedules["heat"]["heat_kw"] == pytest.approx([100], abs=1)
    assert plan.payoffs == pytest.approx({"host": 10.0, "users": 5.0}, abs=0.1)
    assert plan.leader_payoff == pytest.approx(10.0, rel=1e-3)
    assert plan.regrets["users"] < 1e-6
    assert plan.upper_bound is None or 10.0 * (1 - 1e-3) <= plan.upper_bound <= 10.0 * 1.006
    assert method != "exact" or plan.upper_bound is not None


@pytest.mark.parametrize(("heater_kw", "price", "payoff"), [(20, 0.4, 28.0), (60, 0.3, 25.0)])
def test_the_operator_undercuts_only_a_large_heater(heater_kw, price, payoff):
    # Heat from the heater costs its users 0.3, at no margin for the operator. Undercutting it earns
    # (0.3 − 0.05) × 100 kWh; the highest price earns (0.4 − 0.05) × what the heater leaves.
    devices = {
        "boiler": BOILER,
        "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 100},
        "heater": {"kind": "electric_heater", "owner": "users", "heat_max_kw": heater_kw, "efficiency": 1},
    }
    plan = first_plan(hourly_site(devices, TARIFFS, 1))
    assert plan.prices["heat"] == pytest.approx([price], abs=1e-3)
    assert plan.leader_payoff == pytest.approx(payoff, rel=1e-3)


def test_park_buys_from_a_producer_at_its_cost_and_sells_at_the_limit():
    devices = {
        "boiler": BOILER | {"owner": "producer"},
        "pv": {"kind": "pv", "owner": "producer", "p_max_kw": 50, "available_kw": 30},
        "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 100},
        "power": {"kind": "electric_load", "owner": "users", "demand_kw": 80},
    }
    roles = {"host": "operator", "producer": "producer", "users": "consumer"}
    parties = {name: {"role": role} for name, role in roles.items()}
    plan = first_plan(hourly_site(devices, TARIFFS, 1, {"game": "park", "tie_break": 1e-3}, parties))
    expected = {
        "heat_to_users": 0.4,
        "electricity_to_users": 0.3,
        "heat_from_producers": 0.05,
        "electricity_from_producers": 0.1,
    }
    assert {name: prices[0] for name, prices in plan.prices.items()} == pytest.approx(expected, abs=1e-3)
    # The producer, solved alone, makes just what is needed, although at its cost it would be indifferent.
    assert plan.schedules["boiler"]["heat_kw"] == pytest.approx([-100], abs=0.05)
    assert plan.payoffs["host"] == pytest.approx(0.35 * 100 + 0.2 * 30, rel=1e-3)


@pytest.mark.parametrize("method", ["fast", "exact"])
@pytest.mark.parametrize("slope", [0.0005, 0.002])
def test_two_hours_against_a_grid_of_prices(method, slope):
    demand, pv, buy, sell, shiftable = np.array([100.0, 100.0]), np.array([0.0, 160.0]), 0.3, 0.1, 0.5
    load = {"kind": "electric_load", "owner": "users", "demand_kw": 100, "shiftable_share": shiftable}
    devices = {
        "load": load | {"value_per_kwh": 1.0, "value_slope_per_kw2h": slope},
        "pv": {"kind": "pv", "owner": "host", "p_max_kw": 200, "available_kw": by_hour(*pv)},
    }
    plan = first_plan(hourly_site(devices, {"grid_buy": buy, "grid_sell": sell}, 2, {"method": method}))

    def payoff(prices):
        # The users' first-order condition for the energy that they move into the second hour.
        moved = np.clip((prices[0] - prices[1]) / (2 * slope), -100 * shiftable, 100 * shiftable)
        used = demand + np.array([-moved, moved])
        return prices @ used - (used - pv) @ np.where(used > pv, buy, sell)

    best = max(payoff(np.array(pair)) for pair in itertools.product(np.linspace(sell, buy, 201), repeat=2))
    assert plan.leader_payoff == pytest.approx(best, rel=5e-4)
    assert payoff(plan.prices["electricity"]) == pytest.approx(best, rel=5e-4)
    assert plan.upper_bound is None or plan.upper_bound >= best * (1 - 5e-4)
