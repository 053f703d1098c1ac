"""A pricing problem as matrices, and what comes of posting given prices."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from equiwatt.controllers.optim.entries import Indices, take, terms_of
from equiwatt.controllers.optim.qp import Solution, Solver, solve
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.controllers.pricing.risk import Risk
from equiwatt.scenarios.messages import Array

# The best prices lie where a follower is about to switch, and there the error is the root of this.
_ANSWER_TOLERANCE = 1e-11


@dataclass(frozen=True)
class Outcome:
    """Prices, each follower's own best answer to them, and the leader's best dispatch to serve those."""

    point: Array
    answer: Solution  # of `Bilevel.followers`
    payoff: float  # the leader's, as `Risk` counts it if there is one
    dispatch: Solution  # of the leader's own variables


class Bilevel:
    """The followers, side by side in one program, pay prices·(bills·x + fixed_bills).

    They share no variable and no row, so solving that program solves each alone. Each one's costs are
    divided by its own `units` of money, so that a house is solved as accurately as a factory.
    """

    def __init__(self, problem: PricingProblem) -> None:
        matrices, players = problem.matrices, list(problem.followers.values())
        self.matrices, self.size = matrices, matrices.size
        self.price_columns, self.leader_columns = map(matrices.columns, (problem.limits, problem.leader))
        self.follower_columns = matrices.columns(*players)
        own = [matrices.columns(player) for player in players]
        self.ranges = matrices.low, matrices.high

        nothing = np.zeros(self.size)
        self.limits = matrices.qp([problem.limits], nothing)
        self.leader = matrices.qp([problem.leader])
        self.bills = take(matrices.bills(problem.leader), self.price_columns, self.follower_columns)
        self.fixed_bills = -self.leader.linear[self.price_columns]
        self.leader.linear[self.price_columns] = 0.0
        self._billed = terms_of(self.bills)
        self.risk = (
            Risk(problem, self.leader) if problem.risk_weight and len(problem.probabilities) > 1 else None
        )

        in_money = matrices.qp(players, nothing)
        sizes = np.abs(in_money.linear) + in_money.squares
        sizes += np.bincount(self._billed.columns, np.abs(self._billed.weights), len(sizes))
        counts = [len(columns) for columns in own]
        groups = np.split(sizes, np.cumsum(counts, dtype=int))[:-1]
        self.units = np.repeat(
            [np.median(group[group > 0]) if group.any() else 1.0 for group in groups], counts
        )
        self.unit = float(np.median(self.units)) if len(self.units) else self.leader.money_unit()
        self.followers = replace(
            in_money, squares=in_money.squares / self.units, linear=in_money.linear / self.units, offset=0.0
        )
        self._follower_solver = Solver(self.followers, 1.0, _ANSWER_TOLERANCE)
        self._dispatch = matrices.qp([problem.leader], nothing)
        self._dispatch_solver = Solver(self._dispatch)

    @cached_property
    def step_of(self) -> Indices:
        """By column: its place in its component, which for nearly all is its step of the horizon."""
        graph, nodes = self.matrices.graph, self.matrices.nodes
        return np.asarray(nodes - graph.component_starts[graph.component_of[nodes]])

    def charges(self, prices: Array) -> Array:
        """What the prices add to the cost of each of the followers' variables, in money."""
        rows, columns, weights = self._billed
        return np.bincount(columns, weights * prices[rows], len(self.follower_columns)).astype(float)

    def answer(self, charges: Array) -> Solution:
        """Each follower's own best answer to these `charges`."""
        linear = self.followers.linear + charges / self.units
        return self._follower_solver.solve(replace(self.followers, linear=linear))

    def allowed(self, prices: Array) -> Array:
        """The nearest prices that the leader may post."""
        prices = np.clip(prices, self.limits.low, self.limits.high)
        if self.limits.violation(prices) <= 1e-9:
            return prices
        nearest = solve(replace(self.limits, squares=np.ones(len(prices)), linear=-prices)).x
        return np.clip(nearest, self.limits.low, self.limits.high)

    def post(self, prices: Array) -> Outcome:
        prices = self.allowed(prices)
        answer = self.answer(self.charges(prices))
        point = np.zeros(self.size)
        point[self.price_columns], point[self.follower_columns] = prices, answer.x
        dispatch = self._dispatch_solver.solve(self.leader.moved(self._dispatch, self.leader_columns, point))
        point[self.leader_columns] = dispatch.x
        return Outcome(point, answer, self.payoff(point), dispatch)

    def payoff(self, point: Array) -> float:
        if self.risk:
            return self.risk.payoff(point)
        revenue = point[self.price_columns] @ (self.bills @ point[self.follower_columns] + self.fixed_bills)
        return float(revenue) - self.leader.objective(point)
