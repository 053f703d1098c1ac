"""The game against the paper's equations, written out again with loops."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats
from support.sites import small_scenario

from equiwatt.controllers.games.industry.cases import compare_cases, score
from equiwatt.controllers.games.industry.certificate import value_choices
from equiwatt.controllers.games.industry.equilibrium import Effort, find_equilibrium, settle
from equiwatt.controllers.games.industry.game import IndustryGame
from equiwatt.controllers.games.industry.mixed_strategy import claims_of
from equiwatt.controllers.games.industry.stage import Stage
from equiwatt.controllers.games.industry.users import Users
from equiwatt.controllers.rolling import RollingController
from equiwatt.controllers.window import NetworkTerms, Window
from equiwatt.scenarios.spec.scenario import Scenario

HOUR = 3600
A, B, HEAT_SLOPE, HEAT_BASE, COUPLING = 0.006, 0.302, 0.02, 0.05, 0.5


class SmallGame:
    """Users with 2 × 2 intervals, 2 × 2 load outcomes and 2 PV scenarios. Delays are whole hours."""

    def __init__(self, seed, users, steps):
        rng = np.random.default_rng(seed)
        self.users, self.steps = range(users), range(steps)
        self.power, self.heat, self.sun = (
            rng.uniform(low, high, (users, steps)) for low, high in ((90, 150), (10, 24), (1, 150))
        )
        self.delays_h = rng.permutation(users)

    def window(self, **settings):
        devices, forecasts = {"chp": {"kind": "chp", "owner": "host", "p_max_kw": 200}}, {}
        for i in self.users:
            load = {"owner": f"u{i}", "demand_kw": 0, "curtailable_share": 0.4}
            heat = {"junction": f"j{i}", "electricity_per_heat": COUPLING}
            devices[f"e{i}"] = {"kind": "electric_load", "log_value_per_h": 70, **load}
            devices[f"h{i}"] = {"kind": "heat_load", "log_value_per_h": 20, **load, **heat}
            devices[f"s{i}"] = {"kind": "pv", "owner": f"u{i}", "p_max_kw": 300}
            forecasts |= {f"e{i}.demand_kw": self.power[i], f"h{i}.demand_kw": self.heat[i]}
            forecasts[f"s{i}.available_kw"] = self.sun[i]
        rules = {
            **dict.fromkeys(
                ["electric_intervals", "heat_intervals", "electric_outcomes", "heat_outcomes"], 2
            ),
            "pv_scenarios": 2,
            "electricity_base_price": B,
            "electricity_slope_per_kw": A,
            "heat_base_price": HEAT_BASE,
            "heat_slope_per_kw": HEAT_SLOPE,
        }
        scenario = small_scenario(
            market={"game": "industry", "industry": rules | settings},
            forecast={"uncertainty": {"correlation_time": "0s", "pv_spread": 0.25}},
            parties={"host": {"role": "operator"}} | {f"u{i}": {"role": "consumer"} for i in self.users},
            devices=devices,
        )
        tariffs = {
            "grid_buy": 1,
            "grid_sell": 0.2,
            "gas": 0.3,
            "heat_min": 0,
            "heat_max": 9,
            "unmet_heat": 20,
        }
        return Window(
            Scenario.model_validate(scenario),
            HOUR * np.arange(len(self.steps) + 1),
            {key: np.full(len(self.steps), float(price)) for key, price in tariffs.items()},
            forecasts,
            {},
            NetworkTerms(heat_delays_s={f"j{i}": 3600.0 * self.delays_h[i] for i in self.users}),
        )

    def build(self):
        self.skies = {}
        for i, h in product(self.users, self.steps):
            mean = self.sun[i, h] / 300
            size = mean * (1 - mean) / (0.25 * mean) ** 2 - 1
            quartiles = 300 * stats.beta(mean * size, (1 - mean) * size).ppf([0.25, 0.75])
            if quartiles.mean() > self.sun[i, h]:
                self.skies[i, h] = quartiles * self.sun[i, h] / quartiles.mean()
            else:
                self.skies[i, h] = 300 - (300 - quartiles) * (300 - self.sun[i, h]) / (300 - quartiles.mean())
        window = self.window()
        return Users(window, window.scenario.market.industry, {})

    def outcomes(self, i, h, strategy, sky):
        """Electric, heat and net load. The centres are 100 % and 60 %, and the intervals 40 % wide."""
        for x, y in product((-0.1, 0.1), repeat=2):
            power = self.power[i, h] * (1 - 0.4 * (strategy // 2) + x)
            heat = self.heat[i, h] * (1 - 0.4 * (strategy % 2) + y)
            yield power, heat, power + COUPLING * heat - self.skies[i, h][sky]

    def earlier_heat(self, i, h, profile):
        """Eq. 19. Before the first hour, it is the middle of that hour's range."""
        then = h - self.delays_h[i]
        return self.heat[i, then] * (1 - 0.4 * (profile[i][then] % 2)) if then >= 0 else 0.8 * self.heat[i, 0]

    def utility(self, i, profile):
        total, others = 0.0, [j for j in self.users if j != i]
        for h, sky in product(self.steps, range(2)):
            nets = [net for j in others for _, _, net in self.outcomes(j, h, profile[j][h], sky)]
            bought, sold = sum(max(net, 0) for net in nets) / 4, sum(max(-net, 0) for net in nets) / 4
            made = sum(self.earlier_heat(j, h, profile) for j in others)
            for power, heat, net in self.outcomes(i, h, profile[i][h], sky):
                price = B + A * (bought + net) if net > 0 else max(B - A * (sold - net), 0)
                own = self.earlier_heat(i, h, profile) if self.delays_h[i] else heat
                bills = price * net + (HEAT_BASE + HEAT_SLOPE * (made + own)) * heat
                total += (70 * math.log(1 + power) + 20 * math.log(1 + heat) - bills) / 8
        return total

    def plans(self):
        return list(product(range(4), repeat=len(self.steps)))

    def gain(self, i, profile):
        best = max(self.utility(i, (*profile[:i], plan, *profile[i + 1 :])) for plan in self.plans())
        return best - self.utility(i, profile)


@pytest.mark.parametrize(("users", "steps"), [(2, 2), (3, 1)])
@pytest.mark.parametrize("seed", range(6))
def test_the_result_is_among_the_equilibria_of_full_enumeration(seed, users, steps):
    game = SmallGame(seed, users, steps)
    choices, _ = find_equilibrium(game.build())
    profiles = list(product(game.plans(), repeat=users))
    table = np.array([[game.utility(i, profile) for profile in profiles] for i in game.users])
    table = table.reshape(users, *[len(game.plans())] * users)
    stable = np.all([own == own.max(axis=i, keepdims=True) for i, own in enumerate(table)], axis=0)
    equilibria = [profile for profile, stays in zip(profiles, stable.ravel(), strict=True) if stays]
    assert tuple(map(tuple, choices)) in equilibria and len(equilibria) <= 4


@pytest.mark.parametrize("seed", range(4))
def test_regret_is_the_best_gain_over_every_plan_of_every_user(seed):
    game = SmallGame(seed, 3, 3)
    users, choices = game.build(), np.random.default_rng(seed).integers(4, size=(3, 3))
    found, profile = value_choices(users, choices), tuple(map(tuple, choices))
    payoffs = np.array([game.utility(i, profile) for i in game.users])
    assert found.payoffs.sum(axis=1) == pytest.approx(payoffs, rel=1e-10)
    assert found.regrets == pytest.approx([game.gain(i, profile) for i in game.users] / payoffs, abs=1e-12)
    assert not found.is_equilibrium
    for step, i, strategy in product(game.steps, game.users, range(4)):
        seen, tried = Stage(users, step).utilities_per_h(choices)[i], choices.copy()
        tried[i, step] = strategy
        assert seen[strategy] - seen[choices[i, step]] == pytest.approx(
            game.utility(i, tried) - payoffs[i], abs=1e-9
        )


@pytest.mark.parametrize("delay_h", [0, 1, 3])
def test_the_heat_price_follows_the_load_of_one_delay_earlier(delay_h):
    game = SmallGame(0, 2, 6)
    game.delays_h[:] = delay_h
    plan = IndustryGame({}).play(game.window())
    heat_kw = plan.schedules["h0"]["heat_kw"] + plan.schedules["h1"]["heat_kw"]
    earlier_kw = np.append(np.full(delay_h, 0.8 * game.heat[:, 0].sum()), heat_kw)[:6]
    assert plan.prices["heat_to_users"] == pytest.approx(HEAT_BASE + HEAT_SLOPE * earlier_kw)


def test_a_re_plans_first_prices_follow_what_earlier_plans_drew():
    game, plan, drawn_kw, prices = SmallGame(0, 1, 3), None, [], []
    game.delays_h[:] = 2
    for hour in range(5):
        game.heat[:] = 10 + 3 * hour
        window = game.window()
        plan = IndustryGame({}).play(replace(window, edges_s=window.edges_s + HOUR * hour, previous=plan))
        drawn_kw.append(plan.schedules["h0"]["heat_kw"][0])
        prices.append(plan.prices["heat_to_users"][0])
    assert prices[2:] == pytest.approx(HEAT_BASE + HEAT_SLOPE * np.array(drawn_kw[:3]))


@pytest.mark.parametrize("seed", range(3))
def test_the_linear_program_of_a_user_has_its_best_plan_as_optimum(seed):
    game = SmallGame(seed, 3, 3)
    choices = np.random.default_rng(seed).integers(4, size=(3, 3))
    claims = claims_of(value_choices(game.build(), choices).plans, choices)
    for i, claim in enumerate(claims.values()):
        assert claim.breach < 1e-12
        assert claim.gain == pytest.approx(game.gain(i, tuple(map(tuple, choices))), abs=1e-3)


def test_a_cycle_of_simultaneous_answers_is_detected_and_resolved():
    def crowding(choices):
        return -1.0 * (np.arange(2) == choices[::-1, None])

    effort = Effort()
    assert sorted(settle(crowding, np.array([0, 0]), 50, effort)) == [0, 1]
    assert effort.cycles == 1


def test_a_game_without_an_equilibrium_stops_at_its_least_regret():
    def pennies(choices):
        return np.array([(np.arange(2) == choices[1]) * [5.0, 1.0], (np.arange(2) != choices[0]) * 3.0])

    effort = Effort()
    assert list(settle(pennies, np.array([0, 0]), 1000, effort)) == [0, 1]
    assert effort.cycles == 1 and effort.rounds < 10


def test_choices_that_did_not_settle_are_not_called_an_equilibrium(paper_site, monkeypatch):
    window = RollingController(site := paper_site()).window(site.scenario.time.start_s)
    monkeypatch.setattr("equiwatt.controllers.games.industry.equilibrium.settle", lambda _, start, *__: start)
    plan = IndustryGame({}).play(window)
    assert not plan.details["equilibrium"] and "not an equilibrium" in plan.details["notes"][0]
    assert min(plan.regrets.values()) > 1e-4


def test_draws_average_to_the_expected_utility():
    # Without sun nobody sells, prices are linear in the totals, and so the expectation is exact.
    game = SmallGame(0, 3, 2)
    game.sun[:] = 1
    users, choices = game.build(), np.array([[0, 1], [2, 3], [1, 2]])
    drawn = score(users, choices, 4000, np.random.default_rng(0)).sum(axis=2)
    expected = [game.utility(i, choices) for i in game.users]
    assert (abs(drawn.mean(axis=0) - expected) < 4 * drawn.std(axis=0) / np.sqrt(4000)).all()


def test_the_cases_are_scored_on_the_same_draws():
    window = SmallGame(0, 2, 2).window(electric_intervals=1, heat_intervals=1)
    first, *others = compare_cases(window, {}, 20).values()
    assert first.std(axis=0).min() > 0 and all(np.array_equal(first, other) for other in others)


def test_the_host_makes_heat_ahead_and_electricity_with_it():
    game = SmallGame(0, 1, 4)
    window = replace(game.window(), network=NetworkTerms(heat_loss_kw=2.0, heat_delays_s={"j0": 3600.0}))
    schedules = IndustryGame({}).play(window).schedules
    made_kw = schedules["h0"]["heat_kw"][[1, 2, 3, 3]] + 2
    made_kw[1] += schedules["h0"]["heat_kw"][0]  # drawn from the pipes, whose cooled water now returns
    assert -schedules["chp"]["heat_kw"] == pytest.approx(made_kw, rel=1e-4)
    assert -schedules["chp"]["p_kw"] == pytest.approx(made_kw / (0.6 / 0.35 * 0.85), rel=1e-4)
    assert schedules["h0"]["p_kw"] == pytest.approx(COUPLING * schedules["h0"]["heat_kw"])
