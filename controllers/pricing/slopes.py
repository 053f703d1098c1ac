"""A cheap test of whether the leader wants its prices to stay on their limits."""

import numpy as np

from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome

_ON_LIMIT = 1e-5  # of a price's highest value
_MOST_INSIDE = 0.1  # share of the prices: with more between their limits, the test is not worth its time
_NUDGES = (
    0.5,
    1e-4,
)  # of the leader's margins: one that looks as far as a shake, and one for the slope itself
_WORTHWHILE = 1e-4  # gain, as a share of the payoff


def held_by_limits(game: Bilevel, outcome: Outcome) -> bool:
    """Whether the payoff's slope in every price points out of its range, or is next to nothing.

    The followers' quantities are the gradient of their least cost, so their Jacobian is symmetric. One
    answer to costs that are nudged by the leader's margins thus gives the slope in every price.
    """
    point, leader = outcome.point, game.leader
    prices = point[game.price_columns]
    up, down = game.limits.high - prices, game.limits.low - prices
    if game.risk or np.sum(np.minimum(up, -down) > _ON_LIMIT) > _MOST_INSIDE * len(prices):
        return False
    costs = leader.linear + leader.squares * point + outcome.dispatch.balances @ leader.equal
    costs += outcome.dispatch.multipliers[: len(leader.below_of)] @ leader.below
    charges = game.charges(prices)
    margins = charges - costs[game.follower_columns]
    for nudge in _NUDGES:
        nudged = game.answer(charges - nudge * margins).x
        slopes = game.fixed_bills + game.bills @ (nudged + (outcome.answer.x - nudged) / nudge)
        if np.maximum(slopes * up, slopes * down).sum() > _WORTHWHILE * abs(outcome.payoff):
            return False
    return True
