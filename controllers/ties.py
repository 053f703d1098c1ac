"""Keeping the tie-break from costing a follower more than `market.money_tolerance`."""

from dataclasses import replace

from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Plan
from equiwatt.scenarios.spec.market import LEAST_TIE_BREAK

_AIM = 0.4  # of the tolerance, so that later horizons seldom need another play


def weakened_ties(window: Window, plan: Plan) -> dict[str, float]:
    """`Window.tie_shares` for another play, or those that it has if another would not help.

    What a tie-break costs in money is about in proportion to its weight.
    """
    scenario, shares = window.scenario, dict(window.tie_shares)
    tolerance, least = scenario.market.money_tolerance, LEAST_TIE_BREAK / scenario.market.tie_break
    for name, regret in plan.money_regret_shares.items():
        # A player that is not at its best even with the tie-break has another trouble.
        if tolerance is not None and regret > max(tolerance, 2 * plan.regrets.get(name, regret)):
            # A coalition or an alliance has a name of its own.
            for party in [name] if name in scenario.parties else scenario.parties:
                weaker = max(window.tie_shares.get(party, 1.0) * _AIM * tolerance / regret, least)
                if weaker < shares.get(party, 1.0):
                    shares[party] = weaker
    return shares


def with_fast_method(window: Window) -> Window:
    """The same game, to be searched quickly and handed to nobody."""
    market = window.scenario.market.model_copy(update={"method": "fast"})
    scenario = window.scenario.model_copy(update={"market": market})
    return replace(window, scenario=scenario, models_folder=None, problems=None)
