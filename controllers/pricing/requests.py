"""A leader that asks for a schedule, and pays each follower what it gives up by keeping to it.

Whole ticks are too coarse to steer a follower whose costs are linear: one cent turns its boiler from off to
full. Electricity markets meet that with a payment for lost opportunity, and so does this.

The leader asks where that raises its payoff by over 1 %, only for what is worth 20 times the payment, and not
on a site with units that switch on and off.
"""

from dataclasses import replace

import numpy as np

from equiwatt.controllers.optim.qp import Solver
from equiwatt.controllers.pricing.bilevel import Bilevel, Outcome
from equiwatt.controllers.pricing.commitment import Committed
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.scenarios.messages import Array

# The leader asks only for what is worth this many times the payment, so that prices still do the work.
_WORTH = 20.0
_RELUCTANCE = 4.0  # in choosing prices it counts each payment this many times, for the same reason
_ROUNDING = 1e-8  # of the leader's payoff


class Requests:
    def __init__(self, problem: PricingProblem, game: Bilevel) -> None:
        self._problem, self._game = problem, game
        players = [*problem.followers.values(), problem.leader]
        self._columns = game.matrices.columns(*players)
        self._joint = game.matrices.qp(players, np.zeros(game.size))  # in which the bills cancel
        self._count = len(game.follower_columns)
        squares = self._joint.squares.copy()
        squares[: self._count] += (_WORTH - 1) * game.followers.squares * game.units
        self._joint = replace(self._joint, squares=squares)
        self._solver = Solver(self._joint, _WORTH * game.unit)

    def post(self, prices: Array) -> Outcome:
        """The schedules to ask for.

        Its `answer` is the followers' own, and its payoff is for a search only.
        """
        game, point = self._game, np.zeros(self._game.size)
        charges, linear = game.charges(prices), self._joint.linear.copy()
        linear[: self._count] += (_WORTH - 1) * (game.followers.linear * game.units + charges)
        asked, answer = self._solver.solve(replace(self._joint, linear=linear)), game.answer(charges)
        point[game.price_columns], point[self._columns] = prices, asked.x
        costs = game.followers.linear * game.units + charges
        own = point[game.follower_columns]
        given_up = (costs + game.followers.squares * game.units * (own + answer.x) / 2) @ (own - answer.x)
        return Outcome(point, answer, game.payoff(point) - _RELUCTANCE * float(given_up), asked)

    def paid(self, outcome: Outcome) -> Committed:
        """With each follower's payment spread over the steps in which it departs from its own answer."""
        game, matrices, free = self._game, self._game.matrices, outcome.point.copy()
        free[game.follower_columns] = outcome.answer.x
        asked, own = matrices.at(outcome.point), matrices.at(free)
        payoff, payments, steps = game.payoff(outcome.point), {}, matrices.program.steps
        for name, player in self._problem.followers.items():
            if (given_up := asked.cost(player) - own.cost(player)) > _ROUNDING * abs(payoff):
                columns = matrices.columns(player)
                departures = np.abs(outcome.point - free)[columns]
                by_step = np.bincount(game.step_of[columns] % steps, departures, steps)
                payments[name] = given_up * by_step / by_step.sum()
        return Committed(
            outcome.point, payoff - sum(float(each.sum()) for each in payments.values()), {}, payments
        )
