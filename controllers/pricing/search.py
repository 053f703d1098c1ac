"""The papers' way: a swarm tries prices, and sees nothing of the followers but their answers."""

from equiwatt.controllers import swarm
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array


def search_prices(game: Bilevel, window: Window) -> Outcome:
    def payoff(prices: Array) -> float:
        window.check_deadline()
        return game.post(prices).payoff

    market = window.scenario.market
    method = swarm.icoa if market.method == "icoa" else swarm.bcoa
    return game.post(method(payoff, game.limits.low, game.limits.high, market.swarm, window.rng()).best)
