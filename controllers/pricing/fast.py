"""The `fast` method: alternating directions find promising prices, and a local search perfects them."""

from collections.abc import Callable

from equiwatt.controllers.pricing.alternation import Alternation
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.pieces import Pieces
from equiwatt.scenarios.messages import Array


def find_prices(game: Bilevel, earlier: Array | None, check_deadline: Callable[[], None]) -> Outcome:
    pieces = Pieces(game, Kkt(game))
    if earlier is not None:
        return pieces.climb(game.post(earlier))
    steps, outcomes = Alternation(game), []
    for weight in (1.0, 2.0):
        prices = game.limits.high
        for _ in range(10):
            check_deadline()
            prices = steps.prices(steps.quantities(prices, weight), weight)
            weight *= 1.5
        outcomes.append(pieces.climb(game.post(prices)))
    return max(outcomes, key=lambda outcome: outcome.payoff)
