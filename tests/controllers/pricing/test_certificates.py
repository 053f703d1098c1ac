"""The proof that comes with a plan, and what others make of it."""

import json

import highspy
import numpy as np
import pytest
from support.windows import first_plan, first_window

from equiwatt.controllers.games import make_game
from equiwatt.controllers.pricing import exact, find_equilibrium
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.certificate import Claim
from equiwatt.controllers.pricing.exact import prove
from equiwatt.inputs.load import load_site


def problem_of(case, *overrides):
    site = load_site(case, overrides)
    window = first_window(site)
    return make_game(site).market(window).close(), window


@pytest.mark.parametrize("case", ["community", "park", "district"])
def test_highs_finds_the_followers_objectives_in_the_model_files(case, tmp_path):
    site = load_site(case)
    plan = first_plan(site, tmp_path)
    objectives = json.loads((tmp_path / "objectives.json").read_text())
    assert sorted(objectives) == sorted(site.scenario.parties_with("consumer", "producer"))
    assert max(plan.regrets.values()) <= 1e-4
    for name, objective in objectives.items():
        highs = highspy.Highs()
        highs.silent()
        assert highs.readModel(str(tmp_path / f"{name}.lp")) == highspy.HighsStatus.kOk
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        assert highs.getObjectiveValue() == pytest.approx(objective, rel=1e-6)


def test_a_spoiled_plan_fails_its_certificate():
    problem, window = problem_of("community")
    point = find_equilibrium(problem, window).values.point

    def regret(point):
        return Claim([problem.followers["users"]], problem.matrices.at(point)).regret()

    assert regret(point) < 1e-6

    # A feasible schedule, but the answer to other prices.
    game = Bilevel(problem)
    wrong_answer = game.post(game.limits.low).point
    wrong_answer[game.price_columns] = point[game.price_columns]
    assert regret(wrong_answer) > 1e-2

    # A schedule that pays better than the optimum, since its battery discharges energy that it never held.
    cheating = point.copy()
    cheating[
        [name.startswith("battery.discharge_kw") for name in problem.matrices.names(np.arange(len(point)))]
    ] = 1.0
    assert regret(cheating) > 1e-2


def test_exact_recovers_from_a_poor_start_and_its_bound_holds_for_any_prices(monkeypatch):
    monkeypatch.setattr(exact, "search_further", lambda game, start, *_: start)  # branch and bound alone
    problem, window = problem_of("community", "time.start=2025-01-15T04:00", "time.horizon=5h")
    game = Bilevel(problem)
    best, bound = prove(game, game.post(game.limits.low), 600, 0.001)
    assert best.payoff <= bound <= best.payoff * 1.0011
    assert find_equilibrium(problem, window).leader_payoff <= bound
    near = best.point[game.price_columns] + np.random.default_rng(0).normal(
        0, 0.02, (100, len(game.limits.low))
    )
    assert max(game.post(prices).payoff for prices in near) <= bound


def test_exact_without_time_returns_its_start_and_claims_no_bound():
    game = Bilevel(problem_of("community")[0])
    start = game.post(game.limits.high)
    best, bound = prove(game, start, 0.0, 0.005)
    assert (best.payoff, bound) == (start.payoff, None)


@pytest.mark.parametrize("case", ["community", "park"])
def test_fast_gets_98_percent_of_the_proven_bound(case):
    # Proving 2 % takes a fraction of the time that the default gap does.
    proven = first_plan(
        load_site(case, ["market.method=exact", "market.exact_gap=0.02", "market.exact_time_limit=15min"])
    )
    assert first_plan(load_site(case)).leader_payoff >= 0.98 * proven.upper_bound


@pytest.mark.parametrize("method", ["icoa", "bcoa"])
def test_a_swarm_is_repeatable_and_stays_below_fast(method):
    site = load_site("park", [f"market.method={method}", "market.swarm.evaluations=250"])
    plan = first_plan(site)
    assert plan.leader_payoff == first_plan(site).leader_payoff < first_plan(load_site("park")).leader_payoff
    assert max(plan.regrets.values()) <= 1e-4
