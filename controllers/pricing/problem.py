"""A game in which a leader posts prices and convex followers answer."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.expression import Expr, stack
from equiwatt.controllers.optim.program import Block, Program
from equiwatt.scenarios.messages import Array


class PricingProblem:
    """Followers' blocks use their own variables alone. The leader's may use theirs too, but no price.

    The leader must be able to serve any answer, if only at a penalty. `limits` takes constraints among the
    prices, such as a cap on their average.
    """

    def __init__(self, leader: str) -> None:
        self.program = Program()
        self.limits = self.program.block("prices")
        self.leader = self.program.block(leader)
        self.followers: dict[str, Block] = {}
        self.curves: dict[str, Expr] = {}
        self._bills: dict[str, list[tuple[Expr, Expr]]] = defaultdict(list)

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
        self.leader.cost(energy_kwh * -price.constant)
        if price.weights.any():
            self._bills[follower.name].append((price - price.constant, energy_kwh))

    def bills(self, follower: str) -> list[tuple[Expr, Expr]]:
        """The prices and energies whose products are not yet among the blocks' costs."""
        return self._bills[follower]

    def billed(self, follower: str, point: Array) -> float:
        return sum(float(price.value(point) @ energy.value(point)) for price, energy in self.bills(follower))

    def bill_matrix(self, *followers: str) -> tuple[sparse.csr_array, Array]:
        """B and q, over all variables z, such that these followers' bills come to z·(B·z + q)."""
        bills = [bill for name in followers for bill in self.bills(name)]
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
