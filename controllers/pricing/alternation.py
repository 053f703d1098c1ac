"""Penalty alternating directions on the followers' duality gap (Kleinert and Schmidt, 2021)."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from equiwatt.controllers.optim.qp import Qp, Solver, spread
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.scenarios.messages import Array

_TOLERANCE = 1e-6  # these steps only point the way: nothing that they give is reported


class Alternation:
    """Maximises the leader's payoff − weight × the followers' regret, over quantities and prices in turn."""

    def __init__(self, game: Bilevel) -> None:
        self._game = game
        followers, leader, limits = game.followers, game.leader, game.limits
        self._costs = replace(
            followers, squares=followers.squares * game.units, linear=followers.linear * game.units
        )

        self._joint = np.concatenate([game.follower_columns, game.leader_columns])
        self._leader = leader = leader.over(self._joint)
        count, size = len(game.follower_columns), len(self._joint)
        first = np.arange(count)
        self._quantities = Qp(
            np.zeros(size),
            np.zeros(size),
            0.0,
            sparse.vstack([spread(followers.equal, first, size), leader.equal], format="csr"),
            np.concatenate([followers.equal_to, leader.equal_to]),
            sparse.vstack([spread(followers.below, first, size), leader.below], format="csr"),
            np.concatenate([followers.below_of, leader.below_of]),
            np.concatenate([followers.low, leader.low[count:]]),
            np.concatenate([followers.high, leader.high[count:]]),
        )
        self._quantity_solver = Solver(self._quantities, game.unit, _TOLERANCE)

        # max over π of min over x of cost(x) + π·(B·x + v), with the inner maximum replaced by its dual:
        # a program no larger than the followers' own, in which the prices are multipliers.
        rows, sides = limits.inequalities()
        duals = sparse.vstack([limits.equal, rows], format="csr")
        size = count + duals.shape[0]
        free = np.full(len(limits.equal_to), -np.inf)
        self._prices = Qp(
            np.concatenate([self._costs.squares, np.zeros(duals.shape[0])]),
            np.concatenate([self._costs.linear, limits.equal_to * game.unit, sides * game.unit]),
            0.0,
            sparse.vstack(
                [sparse.hstack([game.bills / game.unit, -duals.T]), spread(followers.equal, first, size)],
                format="csr",
            ),
            np.concatenate([np.zeros(len(game.fixed_bills)), followers.equal_to]),
            spread(followers.below, first, size),
            followers.below_of,
            np.concatenate([followers.low, free, np.zeros(len(sides))]),
            np.concatenate([followers.high, np.full(duals.shape[0], np.inf)]),
        )
        self._price_solver = Solver(self._prices, game.unit, _TOLERANCE)

    def quantities(self, prices: Array, weight: float) -> Array:
        """What the leader would have the followers do, if it paid `weight` times their loss."""
        count = len(self._costs.linear)
        squares, linear = self._leader.squares / weight, self._leader.linear / weight
        squares[:count] += self._costs.squares
        linear[:count] += self._costs.linear + (1 - 1 / weight) * self._game.charges(prices)
        return self._quantity_solver.solve(replace(self._quantities, squares=squares, linear=linear)).x[
            :count
        ]

    def prices(self, quantities: Array, weight: float) -> Array:
        """The prices that earn most from these quantities, less `weight` times the followers' regret."""
        game, count = self._game, len(self._game.fixed_bills)
        sides = self._prices.equal_to.copy()
        sides[:count] = ((weight - 1) * (game.bills @ quantities) - game.fixed_bills) / (weight * game.unit)
        return self._price_solver.solve(replace(self._prices, equal_to=sides)).balances[:count] / game.unit
