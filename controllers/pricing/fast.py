"""The `fast` method: alternating directions find promising prices, and a local search perfects them.

The leader's payoff has many peaks, so the search climbs several and keeps the best steps of each.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import takewhile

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
_ALIKE, _EFFORT_IF_ALIKE = 1e-3, 0.5  # where all starts end within this share, there may be but one peak


def find_prices(game: Bilevel, earlier: Array | None, check_deadline: Callable[[], None]) -> Outcome:
    """The best of several starts or, given `earlier` prices, the best within their reach.

    Whatever is random is seeded, so the same game always gives the same prices.
    """
    search = _Search(game, check_deadline)
    return search.from_cold() if earlier is None else search.from_earlier(earlier)


def search_further(game: Bilevel, start: Outcome, effort: float, deadline: float = math.inf) -> Outcome:
    """The best that other kicks make of `start`, in `effort` times their usual number or until `deadline`."""
    return _Search(game, lambda: None).further(start, effort, deadline)


class _Search:
    def __init__(self, game: Bilevel, check_deadline: Callable[[], None]) -> None:
        self._game, self._check_deadline = game, check_deadline
        self._best: Peak
        self._lowest_peak = math.inf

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

    def from_cold(self) -> Outcome:
        limits = self._game.limits
        self._best = self._climb(self._alternate(limits.low, _FROM_LOW))
        earned = self._try(self._alternate(limits.high, _FROM_HIGH)) + self._try(limits.high)
        alike = self._lowest_peak > self._best.payoff - _ALIKE * abs(self._best.payoff)
        return self._kick(self._kicks(seed=0), _EFFORT_IF_ALIKE if alike else 1.0, earned)

    def further(self, start: Outcome, effort: float, deadline: float) -> Outcome:
        self._best = self._pieces.climb(start)
        return self._kick(takewhile(lambda _: time.monotonic() < deadline, self._kicks(seed=1)), effort, 0)

    def _kick(self, kicks: Iterator[Array], effort: float, earned: int) -> Outcome:
        usual = _WORK / (self._game.size + _OVERHEAD)
        for done, prices in enumerate(kicks, 1):
            earned += self._try(prices)
            if done + 1 > usual * (effort + min(earned, _MOST_EARNED)):
                break
        return self._best.outcome

    def _kicks(self, seed: int) -> Iterator[Array]:
        """Starts without end, most of which change the best prices so far in some steps only."""
        rng, steps = np.random.default_rng(seed), self._game.step_of[self._game.price_columns]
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
        peak = self._pieces.climb(self._game.post(prices))
        self._lowest_peak = min(self._lowest_peak, peak.payoff)
        return peak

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
