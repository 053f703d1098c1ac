"""The `fast` method: alternating directions find promising prices, and a local search perfects them."""

from collections.abc import Callable

import numpy as np

from equiwatt.controllers.pricing.alternation import Alternation
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.pieces import Pieces
from equiwatt.scenarios.messages import Array

# The first penalty weight of each start, and its growth. Which one wins varies from day to day.
_STARTS = ((2.0, 1.5), (1.0, 1.2), (1.1, 1.5), (1.5, 1.15))
_LAST_WEIGHT = 40.0
_ROUNDS = 3  # at one weight
_SETTLED = 1e-3  # change of a price, as a share of its highest value


def find_prices(game: Bilevel, earlier: Array | None, check_deadline: Callable[[], None]) -> Outcome:
    """The best of several starts; or, given `earlier` prices, the best within their reach."""
    pieces = Pieces(game, Kkt(game))
    if earlier is not None:
        return pieces.climb(game.post(earlier))
    steps, outcomes = Alternation(game), []
    for weight, growth in _STARTS:
        outcomes.append(
            pieces.climb(game.post(_alternate(steps, game.limits.high, weight, growth, check_deadline)))
        )
    return max(outcomes, key=lambda outcome: outcome.payoff)


def _alternate(
    steps: Alternation, prices: Array, weight: float, growth: float, check_deadline: Callable[[], None]
) -> Array:
    while weight < _LAST_WEIGHT:
        for _ in range(_ROUNDS):
            check_deadline()
            before, prices = prices, steps.prices(steps.quantities(prices, weight), weight)
            if np.abs(prices - before).max() < _SETTLED:
                break
        weight *= growth if weight < 5 else 1.7
    return prices
