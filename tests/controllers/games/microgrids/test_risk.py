"""The aggregator's CVaR against sorting, a derivation and a grid of prices."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog
from support.windows import first_window, hourly_site

from equiwatt.controllers.games.microgrids.market import same_first_step
from equiwatt.controllers.models.terms import one_price_bill
from equiwatt.controllers.pricing import PricingProblem, exact, find_equilibrium
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.exact import prove
from equiwatt.controllers.pricing.risk import tail


@pytest.mark.parametrize("confidence", [0, 0.5, 0.8, 0.95])
def test_the_tail_gives_the_optimum_of_equation_5(confidence):
    rng = np.random.default_rng(1)
    profits, probabilities = rng.normal(0, 9, 30), rng.dirichlet(np.ones(30))
    rows = np.hstack([np.ones((30, 1)), -np.eye(30)])
    cost = np.append(-1, probabilities / (1 - confidence))
    best = linprog(cost, rows, profits, bounds=[(-99, 99)] + [(0, None)] * 30)
    assert tail(profits, probabilities, confidence) @ profits == pytest.approx(-best.fun)


# A follower needs 2 kWh in the first of two hours, and can buy ahead then for an uncertain want in the
# second. Its cost is ½·ahead² + ½·(wanted − ahead − later)², and the leader's supply costs 1 and then 2.
WANTED, PROBABILITIES, SUPPLY_COSTS = np.array([5.0, 12.0]), np.array([0.3, 0.7]), np.array([1.0, 2.0])
CONFIDENCE, HIGHEST = 0.6, 9.0
GRID = np.array([pair for pair in itertools.product(np.arange(361) / 40, repeat=2) if sum(pair) <= 9])


def buying(b):
    b.bought = pyo.Var(b.steps, bounds=(0, 20))
    b.energy = pyo.Expression(b.steps, rule=lambda b, t: b.bought[t] + (2 if t == 0 else 0))
    b.cost = pyo.Objective(
        expr=b.probability / 2 * (b.bought[0] ** 2 + (b.wanted - b.bought[0] - b.bought[1]) ** 2)
    )


def price_cap(b):
    b.cap = pyo.Constraint(expr=b.price[0] + b.price[1] <= 9)


def two_stage_problem(risk_weight):
    problem, bought = PricingProblem("host", 2, risk_weight, CONFIDENCE), []
    price, user = problem.curve("price", np.zeros(2), np.full(2, HIGHEST)), problem.follower("user")
    problem.limits.add(price_cap, price=price)
    for wanted, probability in zip(WANTED, PROBABILITIES, strict=True):
        problem.scenario(probability)
        choice = user.add(buying, wanted=wanted, probability=probability)
        energy = {"net_kw": choice["energy"], "hours": np.full(2, probability)}
        user.add(one_price_bill, payee=problem.leader, price=price, **energy)
        problem.leader.add(one_price_bill, price=SUPPLY_COSTS, **energy)
        bought.append(choice["bought"])
    user.add(same_first_step, setpoint=bought[0], likeliest=bought[1])
    return problem


def objective(first, second, risk_weight):
    """By bisection on the follower's first-order condition, for arrays of prices."""
    first, second = np.atleast_1d(first)[:, None], np.atleast_1d(second)[:, None]
    low, high = 0 * first, 0 * first + 20
    for _ in range(45):
        ahead = (low + high) / 2
        rising = first + ahead > np.minimum(WANTED - ahead, second) @ PROBABILITIES[:, None]
        low, high = np.where(rising, low, ahead), np.where(rising, ahead, high)
    later = np.maximum(WANTED - ahead - second, 0)
    profits = (first - SUPPLY_COSTS[0]) * (ahead + 2) + (second - SUPPLY_COSTS[1]) * later
    # The worst 40 % are all of the first scenario and a part of the second, or else the second alone.
    return profits @ PROBABILITIES + risk_weight * np.minimum(profits @ [0.75, 0.25], profits[:, 1])


def play(method, risk_weight):
    load = {"load": {"kind": "electric_load", "owner": "users", "demand_kw": 1}}
    market = {"method": method, "swarm": {"evaluations": 600}, "exact_gap": 1e-3}
    window = first_window(hourly_site(load, {"grid_buy": 1, "grid_sell": 0}, 2, market))
    return find_equilibrium(two_stage_problem(risk_weight), window)


@pytest.mark.parametrize(
    ("method", "risk_weight"),
    [*itertools.product(["fast", "exact"], [0, 0.5, 10]), ("icoa", 10), ("bcoa", 10)],
)
def test_a_shared_first_step_against_a_grid_of_prices(method, risk_weight):
    found, best = play(method, risk_weight), objective(*GRID.T, risk_weight).max()
    assert found.leader_payoff == pytest.approx(objective(*found.prices["price"], risk_weight)[0], rel=1e-5)
    assert found.leader_payoff == pytest.approx(best, rel=2e-3)
    if method == "exact":
        assert best <= found.upper_bound <= best * 1.002


@pytest.mark.parametrize("risk_weight", [0.5, 10])
def test_exact_finds_the_optimum_from_a_poor_start(risk_weight, monkeypatch):
    monkeypatch.setattr(exact, "search_further", lambda game, start, *_: start)  # branch and bound alone
    game = Bilevel(two_stage_problem(risk_weight))
    found, bound = prove(game, game.post(np.array([0.2, 0.2])), 60, 1e-3)
    best = objective(*GRID.T, risk_weight).max() / (1 + risk_weight)
    assert found.payoff == pytest.approx(best, rel=2e-3)
    assert best * (1 - 1e-6) <= bound <= best * 1.002
