"""How much of a game's outcome is owed to its price limits alone."""

import numpy as np

from equiwatt.controllers.optim.matrices import Values
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.commitment import Commitments, Committed
from equiwatt.controllers.pricing.posting import ON_TICK
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_ON_LIMIT = 1e-4  # of a price's range


def outcome_at_caps(problem: PricingProblem, window: Window) -> Committed | Outcome:
    """Had the leader asked its highest prices and bid its lowest, and so played no game.

    Where a cap on a mean forbids those, it posts the nearest that are allowed.
    """
    game = Bilevel(problem)
    prices = problem.scaled_prices({name: posting.favourable for name, posting in problem.postings.items()})
    prices = game.allowed(prices)
    if tick := window.scenario.market.price_tick:  # rounding down keeps every cap
        ticks = tick / game.matrices.scale[game.price_columns]
        prices = np.floor(prices / ticks + ON_TICK) * ticks
    if problem.matrices.integer.any():
        return Commitments(problem, window).answers(prices)
    return game.post(prices)


def at_limits(problem: PricingProblem, values: Values) -> dict[str, Array]:
    """By curve that has a range: 1 in each step in which its price is at either end of it, and else 0."""
    found: dict[str, Array] = {}
    for name, posting in problem.postings.items():
        (low, high), price = posting.limits, values[problem.curves[name]]
        if (low < high).any():
            found[name] = (np.minimum(price - low, high - price) <= _ON_LIMIT * (high - low)).astype(float)
    return found
