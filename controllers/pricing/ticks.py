"""Prices that a person could post: whole multiples of `market.price_tick`.

Rounding alone would not do. The best prices lie just where a follower is about to switch, so half a tick can
turn a generator off. A search over whole ticks therefore follows, in which the followers answer every try.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product

import numpy as np

from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.posting import ON_TICK
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

Move = Sequence[tuple[int, int]]  # prices, each with the ticks by which it changes
_COLD_TRIES, _WARM_TRIES = 400, 40
_GAIN = 1e-6  # of the payoff: less is the solver's rounding
_ALLOWED = 1e-9


class Ticks:
    """Counts each of a game's prices in ticks. `post` says what comes of posting some."""

    def __init__(
        self,
        problem: PricingProblem,
        game: Bilevel,
        window: Window,
        tick: float,
        post: Callable[[Array], Outcome],
    ) -> None:
        self._game, self._window, self._post = game, window, post
        self._tick = tick / game.matrices.scale[game.price_columns]
        self._low, self._high = (np.round(end / self._tick) for end in (game.limits.low, game.limits.high))

        def by_price(value: Callable[[int, str], Array | float]) -> Array:
            curves = {name: window.each_step(value(at, name)) for at, name in enumerate(problem.curves)}
            return np.round(problem.scaled_prices(curves) * game.matrices.scale[game.price_columns])

        self._step = by_price(lambda *_: np.arange(window.steps, dtype=float))
        self._curve = by_price(lambda at, _: at)
        self._sells = by_price(lambda _, name: problem.postings[name].leader_sells) > 0
        self._tried: set[bytes] = set()

    def search(self, found: Outcome, earlier: Array | None) -> Outcome:
        """The best within reach of `found`, which is off the ticks, and of the `earlier` prices."""
        exact = self._counts(found)
        down, up = np.floor(exact + ON_TICK), np.ceil(exact - ON_TICK)
        # Rounding down keeps every cap. Rounding towards the followers pays each a margin for its answer.
        starts = [down, np.where(self._sells, down, up), np.round(exact)]
        starts += [] if earlier is None else [np.round(earlier / self._tick)]
        outcomes = [outcome for counts in starts if (outcome := self._try(counts))]
        best = max(outcomes or [self._post(self._game.limits.low)], key=lambda outcome: outcome.payoff)
        return self._climb(best, _COLD_TRIES if earlier is None else _WARM_TRIES)

    def towards(self, start: Outcome, aim: Outcome) -> Outcome:
        """As far as whole ticks go from `start` towards prices that are as good, if nothing is lost."""
        counts = np.round(self._counts(start))
        way = self._counts(aim) - counts
        moved = self._try(counts + np.sign(way) * np.floor(np.abs(way) + 1e-3))
        return moved if moved and moved.payoff >= start.payoff - _GAIN * abs(start.payoff) else start

    def _climb(self, best: Outcome, tries: int) -> Outcome:
        """Single prices move until none gains. Then pairs do, until one gains."""
        last = len(self._tried) + tries
        while True:
            before = best
            for moves in (self._singles(), self._pairs()):
                for move in moves:
                    if len(self._tried) >= last:
                        return best
                    while (moved := self._moved(best, move)) is not None:
                        best = moved
                if best is not before:
                    break
            else:
                return best

    def _singles(self) -> Iterator[Move]:
        """The soonest first, since those are carried out."""
        return (((int(at), way),) for at in np.argsort(self._step, kind="stable") for way in (-1, 1))

    def _pairs(self) -> Iterator[Move]:
        """Two prices on the same side of the leader: of one step, or of one curve in steps that adjoin."""
        for step in range(self._window.steps):
            for one, other in combinations(np.flatnonzero(np.abs(self._step - step - 0.5) < 1).tolist(), 2):
                together = self._step[one] == self._step[other] == step
                if self._curve[one] == self._curve[other] or (
                    together and self._sells[one] == self._sells[other]
                ):
                    yield from (((one, up), (other, way)) for up, way in product((-1, 1), repeat=2))

    def _moved(self, start: Outcome, move: Move) -> Outcome | None:
        counts = np.round(self._counts(start))
        for at, ticks in move:
            counts[at] += ticks
        moved = self._try(counts)
        return moved if moved and moved.payoff > start.payoff + _GAIN * abs(start.payoff) else None

    def _try(self, counts: Array) -> Outcome | None:
        """None for prices that are not allowed, or have been tried."""
        counts = np.clip(counts, self._low, self._high)
        key, prices = counts.astype(np.int64).tobytes(), counts * self._tick
        if key in self._tried or self._game.limits.violation(prices) > _ALLOWED:
            return None
        self._window.check_deadline()
        self._tried.add(key)
        return self._post(prices)

    def _counts(self, outcome: Outcome) -> Array:
        return np.asarray(outcome.point[self._game.price_columns] / self._tick)
