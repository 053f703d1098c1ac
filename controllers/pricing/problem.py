"""A game in which a leader posts prices and convex followers answer."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.expression import Expr, stack
from equiwatt.controllers.optim.program import Block, Program
from equiwatt.scenarios.messages import Array

Bill = tuple[Expr, Expr]  # a price and an energy


@dataclass(frozen=True)
class Branch:
    """What belongs to one scenario."""

    probability: float
    leader: Block
    first_column: int
    bills: list[Bill] = field(default_factory=list)


class PricingProblem:
    """Followers' blocks use their own variables alone. The leader's may use theirs too, but no price.

    The leader must be able to serve any answer, if only at a penalty. `limits` takes constraints among the
    prices, such as a cap on their average. The leader maximises its expected profit, plus `risk_weight` times
    its CVaR: the mean profit in the worst 1 − `confidence` of outcomes.
    """

    def __init__(self, leader: str, risk_weight: float = 0.0, confidence: float = 0.95) -> None:
        self.risk_weight, self.confidence = risk_weight, confidence
        self.program = Program()
        self.limits = self.program.block("prices")
        self.leader = self.program.block(leader)
        self.followers: dict[str, Block] = {}
        self.curves: dict[str, Expr] = {}
        self.branches: list[Branch] = []
        self._bills: dict[str, list[Bill]] = defaultdict(list)

    @property
    def leader_blocks(self) -> list[Block]:
        return [self.leader, *(branch.leader for branch in self.branches)]

    def scenario(self, probability: float) -> Block:
        """Begin a scenario, to which the variables and bills from here on belong. Returns the leader's block.

        Curves come before the first. Costs and billed energies are to be multiplied by the probability. Only
        constraints may join scenarios, and `leader` then takes nothing else.
        """
        self.branches.append(Branch(probability, self.program.block(self.leader.name), self.program.size))
        return self.branches[-1].leader

    def curve(self, name: str, low: Array, high: Array) -> Expr:
        """A price for each step, which the leader chooses."""
        self.curves[name] = self.limits.variable(name, low, high)
        return self.curves[name]

    def follower(self, name: str) -> Block:
        self.followers[name] = self.program.block(name)
        return self.followers[name]

    def bill(self, follower: Block, price: Expr | Array, energy_kwh: Expr) -> None:
        """The follower pays the leader price × energy. Negative energy is a sale to the leader."""
        price = Expr.of(price)
        follower.cost(energy_kwh * price.constant)
        self.leader_blocks[-1].cost(energy_kwh * -price.constant)
        if price.weights.any():
            bill = price - price.constant, energy_kwh
            self._bills[follower.name].append(bill)
            if self.branches:
                self.branches[-1].bills.append(bill)

    def bills(self, follower: str) -> list[Bill]:
        """The prices and energies whose products are not yet among the blocks' costs."""
        return self._bills[follower]

    def billed(self, follower: str, point: Array) -> float:
        return sum(float(price.value(point) @ energy.value(point)) for price, energy in self.bills(follower))

    def bill_matrix(self) -> tuple[sparse.csr_array, Array]:
        """B and q, over all variables z, such that the followers' bills come to z·(B·z + q)."""
        return self.matrix_of([bill for name in self.followers for bill in self.bills(name)])

    def matrix_of(self, bills: list[Bill]) -> tuple[sparse.csr_array, Array]:
        prices, _ = stack((price for price, _ in bills), self.program.size)
        energies, fixed_kwh = stack((energy for _, energy in bills), self.program.size)
        return sparse.csr_array(prices.T @ energies), prices.T @ fixed_kwh

    def scaled_prices(self, curves: dict[str, Array]) -> Array:
        """The price variables at which the curves take these values."""
        point = np.zeros(self.program.size)
        for name, curve in self.curves.items():
            steps = np.flatnonzero(curve.weights.any(axis=1))
            if len(steps):
                point[curve.columns[steps, 0]] = curves[name][steps] / curve.weights[steps, 0]
        return point[self.limits.columns]
