"""The `fast` method: alternating directions find promising prices, and a local search perfects them."""

from collections.abc import Callable

from equiwatt.controllers.pricing.alternation import Alternation
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.pieces import Pieces
from equiwatt.scenarios.messages import Array


def climb(game: Bilevel, pieces: Pieces, start: Outcome, rounds: int = 12) -> Outcome:
    binding, prices, payoff = pieces.binding(start), None, start.payoff
    for done in range(rounds):
        found = pieces.best_in(binding)
        if found is None:
            break
        gain = found[1] - payoff
        prices, payoff, on_edge = found
        if not on_edge.any() or (done and gain < 1e-4 * abs(payoff)):
            break
        binding = binding ^ on_edge
    return start if prices is None else max(start, game.post(prices), key=lambda outcome: outcome.payoff)


def find_prices(game: Bilevel, earlier: Array | None, check_deadline: Callable[[], None]) -> Outcome:
    pieces = Pieces(game)
    if earlier is not None:
        return climb(game, pieces, game.post(earlier))
    steps, outcomes = Alternation(game), []
    for weight in (1.0, 2.0):
        prices = game.limits.high
        for _ in range(10):
            check_deadline()
            prices = steps.prices(steps.quantities(prices, weight), weight)
            weight *= 1.5
        outcomes.append(climb(game, pieces, game.post(prices)))
    return max(outcomes, key=lambda outcome: outcome.payoff)
