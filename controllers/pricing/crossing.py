"""The best steps of two peaks, joined.

Steps are tied to each other only by a few equalities, such as those of a store. With these priced at the
better peak's multipliers, the leader's payoff falls apart into one term for each step. So the worse peak
can be seen to be the better one in some steps.
"""

import numpy as np

from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.pieces import Peak
from equiwatt.scenarios.messages import Array

_WORTHWHILE = 2e-4  # gain in a step, as a share of the whole payoff


def crossed_prices(game: Bilevel, kkt: Kkt, best: Peak, other: Peak) -> Array | None:
    """The prices of `best`, but those of `other` in the steps where it earns more, if there are any."""
    if game.risk or best.top is None or other.top is None:  # CVaR is no sum over the steps
        return None
    qp, here, there = kkt.qp, best.top.point, other.top.point
    slopes = qp.linear + qp.squares * (here + there) / 2 + best.top.balances @ qp.equal
    savings = slopes * (here - there)  # none for the equalities' multipliers, which are free on every piece
    steps = np.append(game.step_of, game.step_of[kkt.own[kkt.limited]])
    gains = np.bincount(steps, np.append(savings[: game.size], savings[kkt.multipliers]))
    taken = gains[game.step_of[game.price_columns]] > _WORTHWHILE * abs(best.payoff)
    return np.where(taken, there[game.price_columns], here[game.price_columns]) if taken.any() else None
