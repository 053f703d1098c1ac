"""The `fast` method: alternating directions find promising prices, and a local search perfects them.

The leader's payoff has many peaks, so the search climbs several and keeps the best steps of each. It starts
from the lowest and the highest prices (`alternation`), and climbs from there (`pieces`). Then it changes the
best prices in some steps (`kicks`), climbs again, and joins the new peak with the best (`crossing`) or with
all so far (`blending`).
"""

import math
import time
from collections.abc import Callable
from functools import cached_property
from itertools import takewhile

from equiwatt.controllers.pricing.alternation import Alternation, same_prices
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.blending import blended_quantities
from equiwatt.controllers.pricing.crossing import crossed_prices
from equiwatt.controllers.pricing.kicks import OBEYING, Kicks
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.controllers.pricing.pieces import Peak, Pieces
from equiwatt.controllers.pricing.slopes import held_by_limits
from equiwatt.scenarios.messages import Array

# Rising penalty weights, one round at each. The low ones decide on which peak the search ends.
_FROM_LOW = (1.5, 2, 3, 6, 20)
_FROM_HIGH = (1.1, 1.3, 1.6, 2.2, 4, 15)
_SHAKE = (2, 3, 6, 20)  # lifts good prices off their peak, and no further
_AFTER_BLEND = (3, 10)
# A kick costs about as much as a program's variables plus an overhead, so a small game gets more of them.
_WORK, _OVERHEAD = 2_400, 100
# A gain of this share shows that the peaks differ, and earns so many times that work again.
_EARNED = ((2e-2, 3), (1e-3, 1))
_MOST_EARNED = 10
_EFFORT = 2.0  # times that work, before any is earned
# Over this many steps, a single wrong one costs little. If all starts also end alike, the search is brief.
_LONG, _ALIKE, _EFFORT_IF_ALIKE = 18, 1e-3, 0.3
_BLEND_EVERY = 24  # kicks
_LARGEST_BLENDED = 1_000  # variables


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
        self._peaks: list[Outcome] = []
        self._earned, self._blended = 0, False

    @cached_property
    def _pieces(self) -> Pieces:
        return Pieces(self._game, Kkt(self._game))

    @cached_property
    def _alternation(self) -> Alternation:
        return Alternation(self._game, self._check_deadline)

    @property
    def _prices(self) -> Array:
        return self._best.outcome.point[self._game.price_columns]

    def from_earlier(self, earlier: Array) -> Outcome:
        start = self._game.post(earlier)
        if held_by_limits(self._game, start):
            return start
        self._best = self._pieces.climb(start)
        self._try(self._alternation.rounds(self._prices, _SHAKE))
        return self._best.outcome

    def from_cold(self) -> Outcome:
        game, rounds = self._game, self._alternation.rounds
        self._best = self._climb(rounds(game.limits.low, _FROM_LOW))
        self._try(rounds(game.limits.high, _FROM_HIGH))
        self._try(game.limits.high)
        long = game.step_of[game.price_columns].max() + 1 >= _LONG
        alike = min(peak.payoff for peak in self._peaks) > self._best.payoff - _ALIKE * abs(self._best.payoff)
        self._try(rounds(self._prices, _SHAKE))
        self._kick(0, _EFFORT_IF_ALIKE if long and alike else _EFFORT, blend=not long)
        return self._best.outcome

    def further(self, start: Outcome, effort: float, deadline: float) -> Outcome:
        self._best = self._pieces.climb(start)
        self._peaks.append(self._best.outcome)
        self._kick(1, effort * _EFFORT, blend=True, until=deadline)
        return self._best.outcome

    def _kick(self, seed: int, effort: float, blend: bool, until: float = math.inf) -> None:
        """Until the effort, and all that gains earn, is spent. A gain also turns on the blends."""

        def allowed() -> float:
            return (effort + min(self._earned, _MOST_EARNED)) * _WORK / (self._game.size + _OVERHEAD)

        kicks = Kicks(self._game, self._alternation, lambda: self._prices, seed)
        for done, prices in enumerate(takewhile(lambda _: time.monotonic() < until, kicks), 1):
            self._try(prices)
            if (blend or self._earned) and (done + 1 > allowed() or done % _BLEND_EVERY == 0):
                self._blend(kicks)
            if done + 1 > allowed():
                break

    def _blend(self, kicks: Kicks) -> None:
        game = self._game
        if game.risk or game.size > _LARGEST_BLENDED:  # CVaR is no sum over the steps
            return
        if not self._blended:  # so that every step can be had with and without a concession
            for prices in kicks.extremes:
                self._try(prices)
        self._blended = True
        peaks = sorted(self._peaks, key=lambda peak: -peak.payoff)
        if (quantities := blended_quantities(game, self._pieces.kkt, peaks)) is not None:
            self._try(prices := self._alternation.prices(quantities, OBEYING))
            self._try(self._alternation.rounds(prices, _AFTER_BLEND))

    def _try(self, prices: Array) -> None:
        """Climb from these prices, and cross that peak with the best."""
        if same_prices(prices, self._prices):
            return
        before, found = self._best, self._climb(prices)
        self._best, other = (found, before) if found.payoff > before.payoff else (before, found)
        if (crossed := crossed_prices(self._game, self._pieces.kkt, self._best, other)) is not None:
            self._best = max(self._best, self._climb(crossed), key=lambda peak: peak.payoff)
        gain = self._best.payoff - before.payoff
        self._earned += next((earned for share, earned in _EARNED if gain > share * abs(before.payoff)), 0)

    def _climb(self, prices: Array) -> Peak:
        self._check_deadline()
        peak = self._pieces.climb(self._game.post(prices))
        self._peaks.append(peak.outcome)
        return peak
