"""A leader who fears its worst scenarios: conditional value at risk (Rockafellar and Uryasev, 2000)."""

import numpy as np

from equiwatt.controllers.optim.qp import Qp
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.scenarios.messages import Array


def tail(profits: Array, probabilities: Array, confidence: float) -> Array:
    """Each scenario's weight among the worst 1 − `confidence` of outcomes. CVaR is tail·profits."""
    order = np.argsort(profits, kind="stable")
    weights = np.empty(len(profits))
    weights[order] = np.diff(np.minimum(np.cumsum(probabilities[order]) / (1 - confidence), 1), prepend=0)
    return weights


class Risk:
    """The leader maximises (1 − share) × expected profit + share × CVaR.

    That is expected profit + L × CVaR, divided by 1 + L so that the search sees money of the usual size.
    """

    def __init__(self, problem: PricingProblem, leader: Qp) -> None:
        """`leader` is its program over all variables, without the bills."""
        matrices = problem.matrices
        self.share, self._confidence = problem.risk_weight / (1 + problem.risk_weight), problem.confidence
        self.probabilities = np.array(problem.probabilities)
        self.most_in_tail = self.probabilities / (1 - problem.confidence)
        self.scenario_of = matrices.scenario_of  # prices have none, and their entries are never used
        self._prices, self._leader = matrices.columns(problem.limits), leader
        self._charges = matrices.bills(problem.leader)[self._prices].T
        # Like every cost, these are already multiplied by their scenario's probability.
        each = [matrices.qp([problem.leader], scenario=number) for number in range(len(self.probabilities))]
        self.fixed_bills = np.array([-program.linear[self._prices] for program in each])
        self.fixed_costs = np.array([program.offset for program in each])

    def profits(self, point: Array) -> Array:
        """The leader's payoff in each scenario."""
        prices, leader = point[self._prices], self._leader
        earned = (self._charges @ prices - leader.linear - leader.squares * point / 2) * point
        sums = np.bincount(self.scenario_of, earned, len(self.probabilities))
        return np.asarray((sums + self.fixed_bills @ prices - self.fixed_costs) / self.probabilities)

    def emphasis(self, point: Array) -> Array:
        """How many times its probability each scenario counts, at this point."""
        weights = tail(self.profits(point), self.probabilities, self._confidence)
        return np.asarray(1 - self.share + self.share * weights / self.probabilities)

    def payoff(self, point: Array) -> float:
        return float(self.profits(point) @ (self.emphasis(point) * self.probabilities))
