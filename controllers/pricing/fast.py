"""The `fast` method: alternating directions find promising prices, and a local search perfects them."""

from collections.abc import Callable, Iterable

import numpy as np

from equiwatt.controllers.pricing.alternation import Alternation
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.pieces import Pieces
from equiwatt.scenarios.messages import Array

# The first penalty weight of each cold start, and its growth. Which one wins varies from day to day.
_STARTS = ((2.0, 1.5), (1.0, 1.2), (1.1, 1.5), (1.5, 1.15))
_ROUNDS = 3  # at one weight
_SHAKE = np.geomspace(2, 12, 6)  # weights that lift good prices out of a local optimum, and no further
_SETTLED = 1e-3  # change of a price, as a share of its highest value


def find_prices(game: Bilevel, earlier: Array | None, check_deadline: Callable[[], None]) -> Outcome:
    """The best of several starts or, given `earlier` prices, the best within their reach."""
    pieces, steps = Pieces(game, Kkt(game)), Alternation(game)

    def alternate(prices: Array, weights: Iterable[float], rounds: int) -> Array:
        for weight in weights:
            for _ in range(rounds):
                check_deadline()
                before, prices = prices, steps.prices(steps.quantities(prices, weight), weight)
                if _same(prices, before):
                    break
        return prices

    if earlier is None:
        starts = [alternate(game.limits.high, _weights(*start), _ROUNDS) for start in _STARTS]
    else:
        starts = [earlier]
    best = max((pieces.climb(game.post(prices)) for prices in starts), key=lambda outcome: outcome.payoff)

    prices = best.point[game.price_columns]
    shaken = alternate(prices, _SHAKE[:1], 1)
    if _same(shaken, prices):
        return best  # no higher weight would move them either
    shaken = alternate(shaken, _SHAKE[1:], 1)
    return max(best, pieces.climb(game.post(shaken)), key=lambda outcome: outcome.payoff)


def _weights(weight: float, growth: float) -> Iterable[float]:
    while weight < 40:
        yield weight
        weight *= growth if weight < 5 else 1.7  # the low weights decide where the search ends


def _same(prices: Array, others: Array) -> bool:
    return bool(np.abs(prices - others).max(initial=0.0) < _SETTLED)
