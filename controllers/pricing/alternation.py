"""Penalty alternating directions on the followers' duality gap (Kleinert and Schmidt, 2021)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from equiwatt.controllers.optim.entries import assemble, stack, terms_of
from equiwatt.controllers.optim.qp import Qp, Solver
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.scenarios.messages import Array

_TOLERANCE = 1e-4  # these steps only point the way: nothing that they give is reported
_REMEMBERED = 6  # rounds
_SETTLED = 1e-3  # change of a price, as a share of its highest value


def same_prices(prices: Array, others: Array) -> bool:
    return bool(np.abs(prices - others).max(initial=0.0) < _SETTLED)


class Alternation:
    """Maximises the leader's payoff − weight × the followers' regret, over quantities and prices in turn."""

    def __init__(self, game: Bilevel, check_deadline: Callable[[], None]) -> None:
        self._game, self._check_deadline = game, check_deadline
        followers, leader, limits = game.followers, game.leader, game.limits
        self._costs = replace(
            followers, squares=followers.squares * game.units, linear=followers.linear * game.units
        )

        self._joint = np.concatenate([game.follower_columns, game.leader_columns])
        self._leader = leader = leader.over(self._joint)
        count, size = len(game.follower_columns), len(self._joint)
        self._quantities = Qp(
            np.zeros(size),
            np.zeros(size),
            0.0,
            stack(size, [(followers.equal, None), (leader.equal, None)]),
            np.concatenate([followers.equal_to, leader.equal_to]),
            stack(size, [(followers.below, None), (leader.below, None)]),
            np.concatenate([followers.below_of, leader.below_of]),
            np.concatenate([followers.low, leader.low[count:]]),
            np.concatenate([followers.high, leader.high[count:]]),
        )
        self._quantity_solver = Solver(self._quantities, game.unit, _TOLERANCE)

        # max over π of min over x of cost(x) + π·(B·x + v), with the inner maximum replaced by its dual:
        # a program no larger than the followers' own, in which the prices are multipliers.
        rows, sides = limits.inequalities()
        duals = stack(len(limits.low), [(limits.equal, None), (rows, None)])
        size = count + duals.shape[0]
        bills, ends = terms_of(game.bills), terms_of(duals)
        priced = assemble(
            (len(limits.low), size),
            (bills.rows, bills.columns, bills.weights / game.unit),
            (ends.columns, count + ends.rows, -ends.weights),
        )
        free = np.full(len(limits.equal_to), -np.inf)
        self._prices = Qp(
            np.concatenate([self._costs.squares, np.zeros(duals.shape[0])]),
            np.concatenate([self._costs.linear, limits.equal_to * game.unit, sides * game.unit]),
            0.0,
            stack(size, [(priced, None), (followers.equal, None)]),
            np.concatenate([np.zeros(len(game.fixed_bills)), followers.equal_to]),
            stack(size, [(followers.below, None)]),
            followers.below_of,
            np.concatenate([followers.low, free, np.zeros(len(sides))]),
            np.concatenate([followers.high, np.full(duals.shape[0], np.inf)]),
        )
        self._price_solver = Solver(self._prices, game.unit, _TOLERANCE)
        # With risk, the scenarios are weighed by a running mean of how bad each has been for the leader.
        self._emphasis, self._seen = np.ones(len(game.risk.probabilities) if game.risk else 1), 0
        self._scenario_of = game.risk.scenario_of[self._joint] if game.risk else 0 * self._joint

    def rounds(self, prices: Array, weights: Sequence[float]) -> Array:
        """The prices after one round at each of these rising weights."""
        start = prices
        for weight in weights:
            self._check_deadline()
            prices = self.prices(self.quantities(prices, weight), weight)
            if same_prices(prices, start):
                break  # no higher weight would move them either
        return prices

    def quantities(self, prices: Array, weight: float) -> Array:
        """What the leader would have the followers do, if it paid `weight` times their loss."""
        game, count = self._game, len(self._costs.linear)
        shares = self._emphasis[self._scenario_of] / weight
        squares, linear = self._leader.squares * shares, self._leader.linear * shares
        squares[:count] += self._costs.squares
        linear[:count] += self._costs.linear + (1 - shares[:count]) * game.charges(prices)
        found = self._quantity_solver.solve(replace(self._quantities, squares=squares, linear=linear)).x
        if game.risk:
            point = np.zeros(game.size)
            point[game.price_columns], point[self._joint] = prices, found
            self._seen += 1
            self._emphasis += (game.risk.emphasis(point) - self._emphasis) / min(self._seen, _REMEMBERED)
        return found[:count]

    def prices(self, quantities: Array, weight: float) -> Array:
        """The prices that earn most from these quantities, less `weight` times the followers' regret."""
        game, count = self._game, len(self._game.fixed_bills)
        sides = self._prices.equal_to.copy()
        net_weights = weight - self._emphasis[self._scenario_of[: len(quantities)]]
        fixed_bills = self._emphasis @ game.risk.fixed_bills if game.risk else game.fixed_bills
        sides[:count] = (game.bills @ (net_weights * quantities) - fixed_bills) / (weight * game.unit)
        return self._price_solver.solve(replace(self._prices, equal_to=sides)).balances[:count] / game.unit
