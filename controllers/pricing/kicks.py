"""New starts for the `fast` search, most of which change the best prices so far in some steps only.

The peaks that a climb cannot leave are mostly of one kind. To have a producer start its turbine, or users
leave their heaters off, the leader must concede a price on all their energy. That is a fixed cost for each
step, and stores tie the steps together. So the kicks concede in some steps, and take back in others.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import NDArray

from equiwatt.controllers.pricing.alternation import Alternation
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.scenarios.messages import Array

_SCATTERED = 0.3  # share of the steps
_SHORT = 5  # steps
_TEETH_APART = 4  # steps
# Penalty weights of the alternation that mends a kick. The lower, the more of the kick it undoes.
_ONCE, _TWICE, _THRICE = (4,), (3, 10), (2.5, 5, 15)
_SHARING = 1.02  # a weight at which the leader counts the followers' money as its own
OBEYING = 20  # and one at which it posts prices that bring about the quantities


class Kicks:
    def __init__(self, game: Bilevel, alternation: Alternation, best: Callable[[], Array], seed: int) -> None:
        """`best` gives the best prices so far."""
        self._game, self._alternation, self._best = game, alternation, best
        self._rng, self._steps = np.random.default_rng(seed), game.step_of[game.price_columns]
        self._count = int(self._steps.max()) + 1

    def __iter__(self) -> Iterator[Array]:
        """Without end. No kind of kick finds half of the missed peaks, so they take turns."""
        low, high, rng = self._game.limits.low, self._game.limits.high, self._rng
        mended, best = self._alternation.rounds, self._best
        for turn in count():
            yield np.where(self._scattered(), self._cooperative, best())
            yield mended(np.where(self._stretch(), self._generous, best()), _TWICE)
            farther = np.where(best() - low > high - best(), low, high)
            yield mended(np.where(self._scattered(), farther, best()), _ONCE)
            yield mended(np.where(self._few(), self._generous, best()), _ONCE)
            yield mended(rng.uniform(low, high), _ONCE)
            taken_back = np.where(self._few(), self.extremes[1], best())
            yield mended(np.where(self._few(), self._generous, taken_back), _ONCE)
            corner = np.where(rng.random(len(low)) < 0.5, low, high)
            yield mended(np.where(self._scattered(), corner, best()), _THRICE)
            yield np.where(self._scattered(), rng.uniform(low, high), best())
            if turn % 2 == 0:  # one dear step buys the steps around it too, if a producer must ramp
                for tooth in range(_TEETH_APART):
                    yield np.where(self._steps % _TEETH_APART == tooth, self._generous, best())

    @property
    def extremes(self) -> tuple[Array, Array]:
        """The prices that concede everything, and those that concede nothing."""
        return self._generous, self._game.limits.low + self._game.limits.high - self._generous

    @cached_property
    def _generous(self) -> Array:
        """Each price at the limit that suits the followers."""
        game, low, high = self._game, self._game.limits.low, self._game.limits.high
        mean = (game.answer(game.charges(low)).x + game.answer(game.charges(high)).x) / 2
        return np.where(game.bills @ mean + game.fixed_bills > 0, low, high)

    @cached_property
    def _cooperative(self) -> Array:
        """The leader's best prices among those that bring about what is best for all together."""
        return self._alternation.prices(self._alternation.quantities(self._best(), _SHARING), OBEYING)

    def _scattered(self) -> NDArray[np.bool_]:
        """By price: whether its step is among some that are picked at random."""
        picked = self._rng.random(self._count) < _SCATTERED
        picked[self._rng.choice(self._steps)] = True
        return picked[self._steps]

    def _stretch(self) -> NDArray[np.bool_]:
        first, end = np.sort(self._rng.choice(self._count + 1, 2, replace=False))
        return np.asarray((self._steps >= first) & (self._steps < end))

    def _few(self) -> NDArray[np.bool_]:
        """A short stretch, which holds the horizon's ends as often as any other step."""
        length = self._rng.integers(1, _SHORT + 1)
        first = self._rng.integers(1 - length, self._count)
        return np.asarray((self._steps >= first) & (self._steps < first + length))
