"""The rules on what a leader posts: free prices, ticks, commitment, and a community's cap."""

import numpy as np
import pytest
from support.sites import small_scenario, small_site
from support.windows import by_hour, first_plan, first_window, hourly_site

import equiwatt
from equiwatt.controllers.games.community import Community
from equiwatt.controllers.pricing import free_prices
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.free_prices import fix_free_prices
from equiwatt.controllers.rolling import RollingController
from equiwatt.inputs.load import load_site
from equiwatt.scenarios.errors import PlanningError

BOILER = {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 200, "efficiency": 1.0}
TARIFFS = {"grid_buy": 0.3, "grid_sell": 0.05, "gas": 0.04, "heat_min": 0.05, "heat_max": 0.15}
HOURLY = {"interval": "1h", "step": "1h", "duration": "8h", "horizon": "8h"}


@pytest.mark.parametrize("start", [0.06, 0.12, 0.15])
def test_a_free_price_goes_to_the_tariff_wherever_the_search_left_it(start):
    heat = {"kind": "heat_load", "owner": "users", "demand_kw": by_hour(10, 0)}
    window = first_window(hourly_site({"boiler": BOILER, "heat": heat}, TARIFFS, 2))
    problem = Community().market(window).close()
    game = Bilevel(problem)
    left = game.post(
        problem.scaled_prices({"electricity": np.full(2, start), "heat": np.array([0.15, start])})
    )
    fixed = fix_free_prices(problem, game, left, window.hours)
    values = problem.matrices.at(fixed.point)
    assert values[problem.curves["heat"]] == pytest.approx([0.15, 0.1], abs=1e-5)
    assert values[problem.curves["electricity"]] == pytest.approx([0.3, 0.3], abs=1e-4)
    assert fixed.payoff == pytest.approx(left.payoff)


def test_a_solver_that_fails_on_the_free_prices_leaves_the_equilibrium_and_a_note(monkeypatch):
    def failing(*_):
        raise PlanningError("the solver found no optimum")

    heat = {"kind": "heat_load", "owner": "users", "demand_kw": by_hour(10, 0)}
    monkeypatch.setattr(free_prices, "Solver", failing)
    plan = first_plan(hourly_site({"boiler": BOILER, "heat": heat}, TARIFFS, 2))
    assert plan.payoffs["host"] == pytest.approx(10 * (0.15 - 0.04), rel=1e-4)
    assert "could not move the free prices" in plan.details["notes"][0]


def test_a_free_price_stops_where_a_follower_would_answer_otherwise():
    # The users make their own heat at 0.3 / 2.5 = 0.12. The host's costs more, so it must not ask the tariff.
    devices = {
        "boiler": BOILER,
        "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 10},
        "pump": {"kind": "heat_pump", "owner": "users", "heat_max_kw": 20, "cop": 2.5},
    }
    plan = first_plan(hourly_site(devices, TARIFFS | {"gas": 0.2}, 1))
    assert plan.schedules["pump"]["heat_kw"] == pytest.approx(-10, abs=0.01)
    assert plan.prices["heat"] == pytest.approx(0.12, abs=1e-4)
    assert plan.regrets["users"] < 1e-6


def test_prices_that_share_a_cap_are_those_nearest_the_tariffs():
    # Every pair of prices with the same bill suits both sides, and the tariffs are one such pair.
    devices = {
        "boiler": BOILER,
        "heat": {"kind": "heat_load", "owner": "users", "demand_kw": by_hour(10, 30, 20)},
        "load": {"kind": "electric_load", "owner": "users", "demand_kw": 5},
    }
    plan = first_plan(hourly_site(devices, TARIFFS, 3, {"community": {"mean_price_cap": 1.0}}))
    assert plan.prices["heat"] == pytest.approx(0.1, abs=1e-4)
    assert plan.prices["electricity"] == pytest.approx(0.3, abs=1e-4)


def test_limits_that_are_no_whole_ticks_are_not_passed():
    devices = {"boiler": BOILER, "heat": {"kind": "heat_load", "owner": "users", "demand_kw": 10}}
    tariffs = TARIFFS | {"heat_min": by_hour(0.05, 0.142), "heat_max": 0.147}
    plan = first_plan(hourly_site(devices, tariffs, 2, {"price_tick": 0.01}))
    assert plan.prices["heat"] == pytest.approx([0.14, 0.142], abs=1e-12)


def flexible(game="community", **market):
    """A site whose best prices move from one re-plan to the next."""
    scenario = small_scenario(time=HOURLY, market={"game": game, **market}, forecast={"method": "perfect"})
    scenario["devices"]["heat"] |= {"curtailable_share": 0.8, "curtail_cost_per_kw2h": 0.001}
    scenario["devices"]["battery"]["owner"] = "homes"
    scenario["devices"]["pump"] = {"kind": "heat_pump", "owner": "homes", "heat_max_kw": 30, "cop": 2.5}
    return scenario


@pytest.mark.parametrize(
    ("game", "more"),
    [
        ("community", {}),
        ("community", {"price_tick": 0.01, "community": {"mean_price_cap": 1.0}}),
        ("microgrids", {"microgrids": {"scenarios": 2, "draws": 50}}),
    ],
)
def test_committed_prices_hold_until_their_period_ends(game, more):
    def posted(commit):
        site = load_site(flexible(game, commit=commit, **more) | {"forecast": {}})
        controller, start_s = RollingController(site), site.scenario.time.start_s
        plans = [controller.decide(start_s + 3600 * hour) for hour in range(5)]
        assert not any(decision.fallback for decision in plans)
        return [np.array(list(decision.plan.prices.values())) for decision in plans]

    held = posted("3h")
    for hour, begun in ((1, 0), (2, 0), (4, 3)):
        assert held[hour][:, : begun + 3 - hour] == pytest.approx(held[begun][:, hour - begun : 3], abs=1e-12)
    if not more:
        free = posted(None)
        assert np.abs(free[2][:, 0] - free[0][:, 2]).max() > 1e-4


@pytest.mark.parametrize("commit", ["20min", "12h", "0h"])
def test_a_period_that_cannot_be_kept_is_refused(commit):
    with pytest.raises(equiwatt.InputError, match=r"market\.commit.*whole number of intervals of 15min"):
        RollingController(small_site(market={"game": "community", "commit": commit}))


def test_a_game_without_posted_prices_says_that_it_ignores_the_tick():
    notes = RollingController(small_site(market={"game": "industry", "price_tick": 0.01})).notes
    assert any("market.price_tick" in str(note) and "no effect" in str(note) for note in notes)


def test_under_the_cap_no_consumer_is_worse_off_in_a_plan():
    assert first_plan(load_site(flexible(), ["tariffs.heat=0.06"])).worse_off_than_alone["homes"] > 1
    plan = first_plan(load_site(flexible(community={"mean_price_cap": 1.0}), ["tariffs.heat=0.06"]))
    assert plan.payoffs["homes"] >= plan.payoffs_alone["homes"] - 1e-3
    assert plan.leader_payoff >= plan.payoff_at_caps - 1e-6


def test_under_the_cap_no_consumer_is_worse_off_over_a_run(tmp_path):
    def payoff(name, **market):
        scenario = flexible(**market)
        scenario["time"] |= {
            "duration": "24h",
            "horizon": "24h",
            "interval": "2h",
            "step": "2h",
            "far_step": "2h",
        }
        summary = equiwatt.run(load_site(scenario), tmp_path / name).summary
        assert not summary["fallback_intervals"]
        return summary["payoffs"]["homes"] + summary["left_in_stores"]["worth"]

    under_tariff = payoff("tariff", game="tariff")
    assert payoff("free") < under_tariff - 10
    assert payoff("capped", community={"mean_price_cap": 1.0}) >= under_tariff - 0.01
