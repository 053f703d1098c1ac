"""The game as one program, with the followers' optimality conditions as constraints."""

import numpy as np

from equiwatt.controllers.optim.entries import assemble, stack, terms_of
from equiwatt.controllers.optim.qp import Qp
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.risk_rows import RiskRows


class Kkt:
    """A convex program whose cost is minus the leader's expected profit, if each slack × multiplier = 0.

    Its variables are the game's, then the followers' multipliers λ (of A·x = b) and μ ≥ 0 (of G·x ≤ h).
    Stationarity, Q·x + c + Bᵀ·π + Aᵀ·λ + Gᵀ·μ = 0, turns the revenue π·B·x, which is not concave, into
    −x·Q·x − c·x − b·λ − h·μ + μ·(h − G·x), whose last term is zero at an equilibrium.
    """

    def __init__(self, game: Bilevel) -> None:
        followers, leader, limits = game.followers, game.leader, game.limits
        own, prices = game.follower_columns, game.price_columns
        self.rows, self.sides = followers.inequalities()  # G and h, over the followers' variables
        first_multiplier = game.size + len(followers.equal_to)
        size = first_multiplier + len(self.sides)
        self.multipliers = np.arange(first_multiplier, size)
        # The variable that a pair limits, or for a row of several its first.
        self.limited = self.rows.indices[self.rows.indptr[:-1]]
        self.general = len(followers.below_of)  # the pairs before this one are rows, the rest are limits
        self.limit_values = self.sides[self.general :] * self.rows.data[self.rows.indptr[self.general : -1]]
        self.prices, self.unit = prices, game.unit
        duals_of = np.concatenate([followers.equal.indices[followers.equal.indptr[:-1]], self.limited])
        self.dual_sides = np.concatenate([followers.equal_to, self.sides])

        squares, linear = np.zeros(size), np.zeros(size)
        squares[own] = 2 * followers.squares * game.units
        linear[own] = followers.linear * game.units
        linear[game.size :] = self.dual_sides * game.units[duals_of]
        squares[: game.size] += leader.squares
        linear[: game.size] += leader.linear
        linear[prices] -= game.fixed_bills

        low, high = np.full(size, -np.inf), np.full(size, np.inf)
        low[: game.size], high[: game.size] = leader.low, leader.high
        low[own], high[own] = followers.low, followers.high
        low[prices], high[prices] = limits.low, limits.high
        low[self.multipliers] = 0.0
        self.ranges = (
            np.append(game.ranges[0], low[game.size :]),
            np.append(game.ranges[1], high[game.size :]),
        )

        bills, equal, rows = map(terms_of, (game.bills, followers.equal, self.rows))
        stationarity = assemble(
            (len(own), size),
            (np.arange(len(own)), own, followers.squares),
            (bills.columns, prices[bills.rows], bills.weights / game.units[bills.columns]),
            (equal.columns, game.size + equal.rows, equal.weights),
            (rows.columns, first_multiplier + rows.rows, rows.weights),
        )
        self.own, self.stationarity, self.stationary_at = own, stationarity, -followers.linear
        players = [(followers, own), (leader, np.arange(game.size)), (limits, prices)]
        self.qp = Qp(
            squares,
            linear,
            leader.offset,
            stack(size, [*((qp.equal, at) for qp, at in players), (stationarity, None)]),
            np.concatenate([*(qp.equal_to for qp, _ in players), -followers.linear]),
            stack(size, [(qp.below, at) for qp, at in players]),
            np.concatenate([qp.below_of for qp, _ in players]),
            low,
            high,
        )
        self.risk_rows = RiskRows(game, game.risk, self.qp, stationarity) if game.risk else None
