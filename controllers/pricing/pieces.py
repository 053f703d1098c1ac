"""Local search over the followers' active limits.

While the same limits bind, the followers' answer is affine in the prices and the leader's problem is convex.
Solving it often ends on the edge of that piece, where a limit is about to bind or to let go; the search then
crosses into the neighbouring piece, which holds the same point, and so never loses ground. With CVaR
the problem on a piece is only nearly convex, and is solved as it looks from the last point.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from equiwatt.controllers.optim.entries import Indices, stack, take, terms_of
from equiwatt.controllers.optim.qp import Qp, Solver
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.kkt import Kkt
from equiwatt.scenarios.messages import Array

Binding = NDArray[np.bool_]
_ON_EDGE = 1e-5
_TOLERANCE = 1e-7
_ROUNDS = 12
_WORTHWHILE = 1e-4  # gain of a round, as a share of the payoff
_NOISE = 1e-7  # likewise


@dataclass(frozen=True)
class Top:
    """The best point of a piece, in the variables of `Kkt`."""

    point: Array
    payoff: float
    on_edge: Binding  # the pairs whose slack and multiplier are both zero
    balances: Array  # multipliers of the equalities of `Kkt`


@dataclass(frozen=True)
class Peak:
    """Where a climb ended. It has no top if the solver failed on the first piece."""

    outcome: Outcome
    top: Top | None

    @property
    def payoff(self) -> float:
        return self.outcome.payoff


class Pieces:
    def __init__(self, game: Bilevel, kkt: Kkt) -> None:
        self._game, self.kkt = game, kkt
        self._leads_to: dict[bytes, Peak] = {}  # by piece, since climbs from different starts often meet

    def climb(self, start: Outcome) -> Peak:
        """The best outcome within reach of `start`."""
        game, kkt = self._game, self.kkt
        binding = start.answer.multipliers > kkt.sides - kkt.rows @ start.answer.x
        point = np.concatenate([start.point, start.answer.balances, start.answer.multipliers])
        payoff, best, path = start.payoff, None, []
        for done in range(_ROUNDS * (3 if game.risk else 1)):  # scenarios cut the pieces smaller
            path.append(np.packbits(binding).tobytes())
            if not game.risk and (known := self._leads_to.get(path[-1])) and known.payoff >= start.payoff:
                return known
            if (top := self._top_of(binding, point)) is None:
                break
            gain, point, payoff = top.payoff - payoff, top.point, top.payoff
            if best is None or top.payoff > best.payoff:
                best = top
            if not (top.on_edge.any() or game.risk) or (done and gain < _WORTHWHILE * abs(payoff)):
                break
            binding = binding ^ top.on_edge
        outcome = start
        if best is not None and best.payoff > start.payoff + _NOISE * abs(start.payoff):
            outcome = max(start, game.post(best.point[game.price_columns]), key=lambda each: each.payoff)
        peak = Peak(outcome, best)
        self._leads_to |= dict.fromkeys(path, peak)
        return peak

    def _top_of(self, binding: Binding, last: Array) -> Top | None:
        game, kkt = self._game, self.kkt
        qp = kkt.risk_rows.near(last) if kkt.risk_rows else kkt.qp
        point, free = np.zeros(len(qp.linear)), np.ones(len(qp.linear), bool)
        held = kkt.general + np.flatnonzero(binding[kkt.general :])
        columns = game.follower_columns[kkt.limited[held]]
        point[columns] = kkt.limit_values[held - kkt.general]
        free[columns] = free[kkt.multipliers[~binding]] = False
        kept = np.flatnonzero(free)
        piece, equal = _within(qp, kept, point, np.flatnonzero(binding[: kkt.general]))
        solution = Solver(piece, game.unit, _TOLERANCE).attempt(piece)
        if solution is None:
            return None
        point[kept] = solution.x
        slack = kkt.sides - kkt.rows @ point[game.follower_columns]
        balances = np.zeros(len(qp.equal_to) + len(qp.below_of))
        balances[equal] = solution.balances
        return Top(
            point[: len(last)],
            game.payoff(point[: game.size]) if game.risk else -qp.objective(point),
            np.maximum(slack, point[kkt.multipliers]) < _ON_EDGE,
            balances[: len(qp.equal_to)],
        )


def _within(qp: Qp, kept: Indices, point: Array, tight: Indices) -> tuple[Qp, Indices]:
    """The program in the `kept` variables, the others at `point`, with the `tight` rows as equalities.

    Also the places of its equalities among all rows of `qp`.
    """
    rows, sides = stack(len(point), [(qp.equal, None), (qp.below, None)]), np.append(qp.equal_to, qp.below_of)
    sides -= rows @ point
    is_equal, is_kept = np.arange(len(sides)) < len(qp.equal_to), np.zeros(len(point), bool)
    is_equal[len(qp.equal_to) + tight] = is_kept[kept] = True
    at, columns, _ = terms_of(rows)
    filled = np.bincount(at[is_kept[columns]], minlength=len(sides)) > 0
    equal, below = np.flatnonzero(filled & is_equal), np.flatnonzero(filled & ~is_equal)
    piece = Qp(
        qp.squares[kept],
        qp.linear[kept],
        qp.objective(point),
        take(rows, equal, kept),
        sides[equal],
        take(rows, below, kept),
        sides[below],
        qp.low[kept],
        qp.high[kept],
    )
    return piece, equal
