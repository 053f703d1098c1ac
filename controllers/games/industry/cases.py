"""The paper's three cases (section 6.2), scored on the same draws, which none of them has planned with."""

import numpy as np

from equiwatt.controllers.games.industry.equilibrium import find_equilibrium, unscheduled
from equiwatt.controllers.games.industry.history import History
from equiwatt.controllers.games.industry.users import Choices, Users
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_COUNTS = ("electric_outcomes", "heat_outcomes", "pv_scenarios")
_FINE = 400  # outcomes that stand for a continuous distribution


def compare_cases(window: Window, history: History, draws: int) -> dict[str, Array]:
    """The users' summed utility in each case, as draws × steps."""
    settings = window.scenario.market.industry
    users, certain, world = (
        Users(window, settings.model_copy(update=counts), history)
        for counts in ({}, dict.fromkeys(_COUNTS, 1), dict.fromkeys(_COUNTS, _FINE))
    )
    cases = {
        "full demand": np.zeros(users.allowed.shape[:2], dtype=np.intp),
        "unscheduled": unscheduled(users),
        "deterministic": find_equilibrium(certain)[0],
        "stochastic": find_equilibrium(users)[0],
    }
    return {name: score(world, choices, draws, window.rng()).sum(axis=1) for name, choices in cases.items()}


def score(world: Users, choices: Choices, draws: int, rng: np.random.Generator) -> Array:
    """Eq. 9 as draws × users × steps, at the prices that each draw's own totals give.

    Loads are drawn for each user and step alone, and the sky once for all users.
    """
    settings, (count, steps) = world.settings, choices.shape
    places = np.arange(count)[:, None], np.arange(steps)
    electric_intervals, heat_intervals = world.intervals(choices)
    electric = (
        *places,
        electric_intervals,
        rng.integers(settings.electric_outcomes, size=(draws, count, steps)),
    )
    heat = (*places, heat_intervals, rng.integers(settings.heat_outcomes, size=(draws, count, steps)))
    sky = (*places, rng.integers(settings.pv_scenarios, size=(draws, 1, steps)))

    net_kw = world.electric.p_kw[electric] + world.heat.p_kw[heat] - world.pv_kw[sky]
    heat_kw = world.heat.heat_kw[heat]
    utilities = world.electric.value_per_h[electric] + world.heat.value_per_h[heat]
    utilities -= heat_kw * world.heat_price.prices(heat_kw)[:, None]
    for step, rule in enumerate(world.rules):
        bought_kw, sold_kw = np.maximum(net_kw[..., step], 0), np.maximum(-net_kw[..., step], 0)
        utilities[..., step] += sold_kw * rule.sell(sold_kw.sum(axis=1, keepdims=True))
        utilities[..., step] -= bought_kw * rule.buy(bought_kw.sum(axis=1, keepdims=True))
    return np.asarray(utilities * world.window.hours)
