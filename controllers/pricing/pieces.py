"""Local search over the followers' active limits.

While the same limits bind, the followers' answer is affine in the prices and the leader's problem is convex.
Solving it often ends on the edge of that piece, where a limit is about to bind or to let go; the search then
crosses into the neighbouring piece, which holds the same point, and so never loses ground. With CVaR
the problem on a piece is only nearly convex, and is solved as it looks from the last point.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equiwatt.controllers.optim.qp import Qp, Solver
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.scenarios.messages import Array

Binding = NDArray[np.bool_]
_ON_EDGE = 1e-5


class Pieces:
    def __init__(self, game: Bilevel, kkt: Kkt) -> None:
        self._game, self._kkt = game, kkt

    def climb(self, start: Outcome, rounds: int = 12) -> Outcome:
        """The best outcome within reach of `start`."""
        binding, prices, payoff = self.binding(start), None, start.payoff
        point = np.concatenate([start.point, start.answer.balances, start.answer.multipliers])
        for done in range(rounds * (3 if self._game.risk else 1)):  # scenarios cut the pieces smaller
            found = self.best_in(binding, point)
            if found is None:
                break
            gain = found[1] - payoff
            point, payoff, on_edge = found
            if prices is None or gain > 0:
                prices = point[self._game.price_columns]
            if not (on_edge.any() or self._game.risk) or (done and gain < 1e-4 * abs(payoff)):
                break
            binding = binding ^ on_edge
        return start if prices is None else max(start, self._game.post(prices), key=lambda o: o.payoff)

    def binding(self, outcome: Outcome) -> Binding:
        kkt = self._kkt
        return np.asarray(outcome.answer.multipliers > kkt.sides - kkt.rows @ outcome.answer.x)

    def best_in(self, binding: Binding, last: Array) -> tuple[Array, float, Binding] | None:
        """The best point of a piece, the payoff there, and the pairs on whose edge it lies."""
        game, kkt = self._game, self._kkt
        qp = kkt.risk_rows.near(last) if kkt.risk_rows else kkt.qp
        point, free = np.zeros(len(qp.linear)), np.ones(len(qp.linear), bool)
        held = kkt.general + np.flatnonzero(binding[kkt.general :])
        columns = game.follower_columns[kkt.limited[held]]
        point[columns] = kkt.limit_values[held - kkt.general]
        free[columns] = free[kkt.multipliers[~binding]] = False
        kept = np.flatnonzero(free)
        part = qp.over(kept, point)
        tight = np.zeros(len(part.below_of), bool)
        tight[: kkt.general] = binding[: kkt.general]
        equal = sparse.vstack([part.equal, part.below[tight]], format="csr")
        equal_to = np.concatenate([part.equal_to, part.below_of[tight]])
        filled, loose = np.diff(equal.indptr) > 0, ~tight & (np.diff(part.below.indptr) > 0)
        piece = Qp(
            part.squares,
            part.linear,
            part.offset,
            equal[filled],
            equal_to[filled],
            part.below[loose],
            part.below_of[loose],
            part.low,
            part.high,
        )
        solution = Solver(piece, game.unit, 1e-7).attempt(piece)
        if solution is None:
            return None
        point[kept] = solution.x
        slack = kkt.sides - kkt.rows @ point[game.follower_columns]
        on_edge = np.maximum(slack, point[kkt.multipliers]) < _ON_EDGE
        payoff = game.payoff(point[: game.size]) if game.risk else -qp.objective(point)
        return point[: len(last)], payoff, on_edge
