"""In every game, a schedule or an estimate that is not its player's best fails the plan's certificates."""

from dataclasses import replace

import pytest
from support.regions import load, pv, solved
from support.windows import IDEAL_BATTERY, by_hour, first_plan, hourly_site

from equiwatt.controllers.games.region.rounds import Rounds
from equiwatt.controllers.pricing import certificate, exact
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.scenarios.errors import PlanningError

# It buys 10 kWh at 0.1 and sells them at 0.3. Doing three quarters of that earns 1.5 and forgoes 0.5.
BATTERY = IDEAL_BATTERY | {"owner": "users"}
DONE = 0.75
TARIFFS = {"grid_buy": by_hour(0.1, 0.3), "grid_sell": by_hour(0.1, 0.3)}
PARTIES = {"host": {"role": "operator"}, "users": {"role": "consumer"}, "maker": {"role": "producer"}}


def battery_plan(game):
    market = {"game": game, "money_tolerance": None}
    market |= {"microgrids": {"scenarios": 1, "draws": 100}} if game == "microgrids" else {}
    return first_plan(hourly_site({"battery": BATTERY, "pv": pv("maker", 0)}, TARIFFS, 2, market, PARTIES))


@pytest.fixture
def spoil(monkeypatch):
    """Once this is called, whoever plans the battery does only part of what is best."""
    answer, enter_answer = Bilevel.answer, certificate.enter_answer

    def followers(*arguments):
        best = answer(*arguments)
        return replace(best, x=DONE * best.x)

    def baselines(matrices, players, point, window):
        least_cost = enter_answer(matrices, players, point, window)
        if any(player.name == "users" for player in players):
            point[matrices.columns(*players)] *= DONE
        return least_cost

    def spoil():
        monkeypatch.setattr(Bilevel, "answer", followers)
        monkeypatch.setattr(certificate, "enter_answer", baselines)

    return spoil


@pytest.mark.parametrize(
    ("game", "player", "in_money"),
    [
        ("community", "users", "users"),
        ("park", "users", "users"),
        ("microgrids", "coalition", "coalition"),
        ("region", "host alliance 1", "host alliance 1"),
        ("tariff", "users", "users"),
        ("central", "planner", "users"),
    ],
)
def test_a_battery_that_does_too_little_regrets_the_rest(spoil, game, player, in_money):
    right = battery_plan(game)
    assert max(right.regrets.values()) < 1e-4 and max(right.money_regrets.values()) < 1e-3
    spoil()
    wrong = battery_plan(game)
    assert wrong.regrets[player] == pytest.approx(0.5 / 1.5, abs=1e-3)
    assert wrong.money_regrets[in_money] == pytest.approx(0.5, abs=1e-3)


def test_a_disturber_that_is_not_heard_has_a_regret(monkeypatch):
    def plan():
        devices = {"load": load("user", 900), "pv": pv("user", 100)}
        return solved({"op": ["user"]}, devices, rules={"disturber": {}})

    def misheard(self, estimates_kw, *rest):
        believe(self, {name: 1.1 * kw for name, kw in estimates_kw.items()}, *rest)

    assert plan().regrets["op disturber"] <= 1e-4
    believe = Rounds._believe
    monkeypatch.setattr(Rounds, "_believe", misheard)
    monkeypatch.setattr(Rounds, "_disturb", lambda _: False)
    wrong = plan()
    assert wrong.regrets["op disturber"] > 1e-3 and not wrong.details["converged"]


def test_a_bound_that_the_plan_itself_beats_is_refused(monkeypatch):
    def too_low(*arguments):
        low, high, least_cost = narrow(*arguments)
        return low, high, least_cost + 1e3

    # The operator can earn nothing on a load for which it pays the grid its own highest price.
    tariffs, narrow = {"grid_buy": 0.3, "grid_sell": 0.1}, exact.narrow
    site = hourly_site({"load": load("users", 10, shiftable_share=0.5)}, tariffs, 2, {"method": "exact"})
    assert first_plan(site).upper_bound == pytest.approx(0, abs=1e-3)
    monkeypatch.setattr(exact, "narrow", too_low)
    with pytest.raises(PlanningError, match="proves nothing"):
        first_plan(site)
