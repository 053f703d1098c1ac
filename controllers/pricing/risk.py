"""A leader who fears its worst scenarios: conditional value at risk (Rockafellar and Uryasev, 2000)."""

import numpy as np

from equiwatt.controllers.optim.program import compile_blocks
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

    def __init__(self, problem: PricingProblem) -> None:
        branches, prices = problem.branches, problem.limits.columns
        self.share, self._confidence = problem.risk_weight / (1 + problem.risk_weight), problem.confidence
        self.probabilities = np.array([branch.probability for branch in branches])
        self.most_in_tail = self.probabilities / (1 - problem.confidence)
        # The scenario of each variable. Prices have none, and their entries are never used.
        firsts = [branch.first_column for branch in branches[1:]]
        self.scenario_of = np.searchsorted(firsts, np.arange(problem.program.size), side="right")
        self._prices, self._leader = prices, compile_blocks(problem.leader_blocks)
        self._charges = problem.bill_matrix()[0][prices].T
        # Like every cost, these are already multiplied by their scenario's probability.
        self.fixed_bills = np.array([problem.matrix_of(branch.bills)[1][prices] for branch in branches])
        self.fixed_costs = np.array([compile_blocks([branch.leader]).offset for branch in branches])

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
