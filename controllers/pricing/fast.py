"""The `fast` method: alternating directions find promising prices, and a local search perfects them.

The leader's payoff has many peaks, so the search climbs several and keeps the best steps of each.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from equiwatt.controllers.pricing.alternation import Alternation
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.crossing import crossed_prices
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.pieces import Peak, Pieces
from equiwatt.controllers.pricing.slopes import held_by_limits
from equiwatt.scenarios.messages import Array

# Rising penalty weights, one round at each. The low ones decide on which peak the search ends.
_FROM_LOW = (1.5, 2, 3, 6, 20)
_FROM_HIGH = (1.1, 1.3, 1.6, 2.2, 4, 15)
_SHAKE = (2, 3, 6, 20)  # lifts good prices off their peak, and no further
_AFTER_KICK = (2.5, 5, 15)
_SETTLED = 1e-3  # change of a price, as a share of its highest value
_KICKED = 0.3  # share of the steps
# A kick costs about as much as a program's variables plus an overhead, so a small game gets more of them.
_WORK, _OVERHEAD = 2_400, 100
# A gain of this share shows that the peaks differ, and earns so many times the first number of kicks again.
_EARNED = ((2e-2, 3), (1e-3, 1))
_MOST_EARNED = 10


def find_prices(
    game: Bilevel, earlier: Array | None, check_deadline: Callable[[], None], effort: float = 1.0
) -> Outcome:
    """The best of several starts or, given `earlier` prices, the best within their reach.

    `effort` multiplies the number of random kicks. They are seeded, so the same game gives the same prices.
    """
    search = _Search(game, check_deadline)
    return search.from_cold(effort) if earlier is None else search.from_earlier(earlier)


class _Search:
    def __init__(self, game: Bilevel, check_deadline: Callable[[], None]) -> None:
        self._game, self._check_deadline = game, check_deadline
        self._best: Peak

    @cached_property
    def _pieces(self) -> Pieces:
        return Pieces(self._game, Kkt(self._game))

    @cached_property
    def _alternation(self) -> Alternation:
        return Alternation(self._game)

    @property
    def _prices(self) -> Array:
        return self._best.outcome.point[self._game.price_columns]

    def from_earlier(self, earlier: Array) -> Outcome:
        start = self._game.post(earlier)
        if held_by_limits(self._game, start):
            return start
        self._best = self._pieces.climb(start)
        self._try(self._alternate(self._prices, _SHAKE))
        return self._best.outcome

    def from_cold(self, effort: float) -> Outcome:
        game, limits = self._game, self._game.limits
        self._best = self._climb(self._alternate(limits.low, _FROM_LOW))
        earned = self._try(self._alternate(limits.high, _FROM_HIGH)) + self._try(limits.high)
        first_kicks = int(effort * _WORK / (game.size + _OVERHEAD))
        for done, prices in enumerate(self._kicks()):
            earned += self._try(prices)
            if done + 1 >= first_kicks * (1 + min(earned, _MOST_EARNED)):
                break
        return self._best.outcome

    def _kicks(self) -> Iterator[Array]:
        """Starts without end, most of which change the best prices so far in some steps only."""
        rng, steps = np.random.default_rng(0), self._game.step_of[self._game.price_columns]
        low, high = self._game.limits.low, self._game.limits.high

        def in_some_steps(prices: Array) -> Array:
            kicked = rng.random(steps.max() + 1) < _KICKED
            kicked[rng.choice(steps)] = True
            return np.where(kicked[steps], prices, self._prices)

        def corner() -> Array:
            return np.where(rng.random(len(low)) < 0.5, low, high)

        yield self._alternate(self._prices, _SHAKE)
        yield (low + high) / 2
        while True:
            yield in_some_steps(high)
            yield self._alternate(in_some_steps(corner()), _AFTER_KICK)
            yield self._alternate(corner(), _AFTER_KICK)
            yield in_some_steps(rng.uniform(low, high))
            yield rng.uniform(low, high)

    def _try(self, prices: Array) -> int:
        """Climb from these prices, and cross that peak with the best. Returns the effort that this earns."""
        if _same(prices, self._prices):
            return 0
        before, found = self._best, self._climb(prices)
        self._best, other = (found, before) if found.payoff > before.payoff else (before, found)
        if (crossed := crossed_prices(self._game, self._pieces.kkt, self._best, other)) is not None:
            self._best = max(self._best, self._climb(crossed), key=lambda peak: peak.payoff)
        gain = self._best.payoff - before.payoff
        return next((earned for share, earned in _EARNED if gain > share * abs(before.payoff)), 0)

    def _climb(self, prices: Array) -> Peak:
        self._check_deadline()
        return self._pieces.climb(self._game.post(prices))

    def _alternate(self, prices: Array, weights: Sequence[float]) -> Array:
        start = prices
        for weight in weights:
            self._check_deadline()
            prices = self._alternation.prices(self._alternation.quantities(prices, weight), weight)
            if _same(prices, start):
                break  # no higher weight would move them either
        return prices


def _same(prices: Array, others: Array) -> bool:
    return bool(np.abs(prices - others).max(initial=0.0) < _SETTLED)
