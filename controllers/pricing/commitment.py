"""Prices where units switch on and off: fix the commitment, price it, check the answers, and repeat.

A commitment is the value of every whole-number variable. With it fixed the game is convex, and the searches
apply. Pricing the relaxation and then rounding would not do: the followers would answer otherwise than it
assumed.

There are at most four rounds, and the commitment of `central` is tried too. A follower's regret counts any
make-whole payment, and the gap that the solver leaves.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Player
from equiwatt.controllers.pricing.answers import best_answer, enter_answer
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

Search = Callable[[Bilevel, Array | None], Array]  # from a convex game and its last prices to the best point
_ROUNDS = 4
_LEADER_GAP = 1e-3  # nobody is promised that the leader's own dispatch is the very best
_NO_GAIN = 1e-5  # of a follower's objective
_UNMOVED = (
    0.02  # of a variable's size: by so little, the followers' answers leave the leader's commitment good
)


@dataclass(frozen=True)
class Committed:
    """A point of the whole problem at which no follower gains by another answer, once it is made whole."""

    point: Array
    payoff: float  # the leader's, as `Bilevel.payoff` counts it, less those payments
    least_costs: dict[str, float]  # proven, by follower that switches
    make_whole: dict[str, Array] = field(default_factory=dict)  # by follower: money in each step


class Commitments:
    def __init__(self, problem: PricingProblem, window: Window) -> None:
        self._problem, self._window, self._matrices = problem, window, problem.matrices
        self._game = Bilevel(problem)
        matrices = self._matrices
        self._switching = {
            name: player
            for name, player in problem.followers.items()
            if matrices.integer[matrices.columns(player)].any()
        }

    def search(self, earlier: Array | None, quick: Search, last: Search | None = None) -> Committed:
        """`last` is a slower search, for the best commitment that the `quick` one finds."""
        game, integer = self._game, self._matrices.integer
        answers = self.answers(game.limits.high if earlier is None else earlier)
        starts = [answers.point, *([self._for_welfare(answers.point)] if self._switching else [])]
        # A re-plan does not revisit the leader's own commitment, which it chose at nearly these prices.
        recommits = bool(self._switching) or earlier is None
        found, tried = [answers], set[bytes]()
        while starts and len(tried) < _ROUNDS:
            start = starts.pop()
            if (commitment := start[integer].round().astype(int).tobytes()) not in tried:
                tried.add(commitment)
                found += self._round(start, quick, earlier, recommits)
                earlier = found[-1].point[game.price_columns]
                starts.insert(0, found[-1].point)
        best = max(found, key=lambda each: each.payoff)
        if last is not None:
            best = max(
                self._round(best.point, last, best.point[game.price_columns]), key=lambda each: each.payoff
            )
        dated = {
            name: dated_payment(self._matrices, self._switching[name], best.point, paid.sum(), self._window)
            for name, paid in best.make_whole.items()
        }
        return replace(best, make_whole=dated)

    def answers(self, prices: Array) -> Committed:
        """Each follower's own best answer to prices, and the leader's best way to serve them."""
        return self._served(*self._followers_answer(self._game.post(prices).point))

    def _round(
        self, start: Array, search: Search, earlier: Array | None, recommits: bool = True
    ) -> tuple[Committed, Committed]:
        """The commitment of `start` at its best prices, and what all would freely do at those."""
        game, matrices = self._game, self._matrices
        held = self._problem.holding(start)
        point = matrices.point_of(held.matrices.at(search(Bilevel(held), earlier)))
        free, least_costs = self._followers_answer(point)
        before, after = matrices.at(point), matrices.at(free)
        gains = {name: before.cost(player) - after.cost(player) for name, player in self._switching.items()}
        owed = {
            name: np.array([gain]) for name, gain in gains.items() if owed_payment(gain, least_costs[name])
        }
        priced = Committed(point, game.payoff(point) - sum(gains[name] for name in owed), least_costs, owed)
        moved = np.abs(point - start)[game.follower_columns].max(initial=0.0) >= _UNMOVED
        return priced, self._served(free, least_costs) if owed or (moved and recommits) else priced

    def _for_welfare(self, point: Array) -> Array:
        """What one planner would commit.

        The leader may do best to pay for that, though no price brings it about.
        """
        point, everyone = point.copy(), [self._problem.leader, *self._problem.followers.values()]
        enter_answer(self._matrices, everyone, point, self._window, _LEADER_GAP)
        return point

    def _followers_answer(self, point: Array) -> tuple[Array, dict[str, float]]:
        """Those without whole numbers have answered already."""
        point, least_costs = point.copy(), {}
        for name, player in self._switching.items():
            least_costs[name] = enter_answer(self._matrices, [player], point, self._window) or 0.0
        return point, least_costs

    def _served(self, point: Array, least_costs: dict[str, float]) -> Committed:
        enter_answer(self._matrices, [self._problem.leader], point, self._window, _LEADER_GAP)
        return Committed(point, self._game.payoff(point), least_costs)


def owed_payment(gain: float, least_cost: float) -> float:
    """What makes a follower whole that would `gain` by switching otherwise.

    Nothing for a solver's rounding.
    """
    return gain if gain > _NO_GAIN * abs(least_cost) else 0.0


def dated_payment(matrices: Matrices, player: Player, point: Array, total: float, window: Window) -> Array:
    """Only the first step is carried out, so it gets just what keeping to the commitment in that step costs.

    The rest falls in the last step. A later re-plan works it out again, when the follower next has a choice.
    """
    columns = matrices.columns(player)
    program, choice, integer = matrices.qp([player], point), point[columns], matrices.integer[columns]
    now = integer & np.array([label.endswith(".0") for label in matrices.names(columns)])
    kept = replace(program, low=np.where(now, choice, program.low), high=np.where(now, choice, program.high))
    later = program.objective(choice) - program.objective(best_answer(kept, integer, window).x)
    by_step = np.zeros(window.steps)
    by_step[-1] = min(max(later, 0.0), total)
    by_step[0] += total - by_step.sum()
    return by_step
