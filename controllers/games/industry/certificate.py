"""Every strategy of every user, valued outcome by outcome from eqs. 6-9 and not from the search's moments."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.games.industry.equilibrium import ROUNDING
from equiwatt.controllers.games.industry.stage import net_loads_kw
from equiwatt.controllers.games.industry.users import Choices, Users
from equiwatt.controllers.optim.components import Block, Formula
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.pricing.certificate import Claim
from equiwatt.scenarios.messages import Array

_SMALLEST_PAYOFF = 1e-2  # of what a user's choices can change: keeps the ratio finite at break-even


def mixed_strategy(b: Block) -> None:
    """Eqs. 29-30: in each step t, a user plays each allowed strategy k with a probability."""
    b.strategies = pyo.RangeSet(0, len(b.utility) // len(b.steps) - 1)
    b.probability = pyo.Var(b.steps, b.strategies, bounds=lambda b, t, k: (0, b.allowed[t, k]))
    b.plays_one = pyo.Constraint(b.steps, rule=plays_one)
    b.expected_utility = pyo.Objective(b.steps, rule=expected_utility, sense=pyo.maximize)


def plays_one(b: Block, t: int) -> Formula:
    """Σₖ probability[t, k] = 1"""
    return sum(b.probability[t, k] for k in b.strategies) == 1


def expected_utility(b: Block, t: int) -> Formula:
    """Σₖ utility[t, k]·probability[t, k], given what the other users play."""
    return sum(b.utility[t, k] * b.probability[t, k] for k in b.strategies)


@dataclass(frozen=True)
class Valuation:
    """What the users expect of `choices`, and of each change that one could make alone."""

    users: Users
    choices: Choices
    utilities: Array  # users × steps × strategies, in money
    bills: Array  # users × steps: what each expects to pay the host
    buy_price: Array
    sell_price: Array
    heat_prices: Array  # users × steps

    @property
    def payoffs(self) -> Array:
        """Users × steps."""
        return np.take_along_axis(self.utilities, self.choices[..., None], axis=2)[..., 0]

    @property
    def gains(self) -> Array:
        """Each user's, in money, from its best plan for the whole horizon."""
        best = np.where(self.users.allowed, self.utilities, -np.inf).max(axis=2)
        return np.asarray(np.abs(best - self.payoffs).sum(axis=1))

    @property
    def regrets(self) -> Array:
        """Each user's gain over its payoff."""
        at_stake = np.ptp(self.utilities, axis=2).sum(axis=1)
        size = np.maximum(np.abs(self.payoffs.sum(axis=1)), _SMALLEST_PAYOFF * at_stake)
        return np.asarray(self.gains / np.where(size > 0, size, 1.0))

    @property
    def is_equilibrium(self) -> bool:
        return bool(self.regrets.max() <= 10 * ROUNDING)

    def claims(self) -> dict[str, Claim]:
        """Each user's choice, as a solution of its `mixed_strategy`."""
        program = Program(self.users.window.steps)
        for user, utilities, allowed in zip(
            self.users.names, self.utilities, self.users.allowed, strict=True
        ):
            program.player(user).add(mixed_strategy, user, utility=utilities, allowed=allowed.astype(float))
        matrices = Matrices(program)
        chosen = np.arange(self.utilities.shape[2]) == self.choices[..., None]
        values = matrices.at(chosen[self.users.allowed].astype(float))
        return {player.name: Claim([player], values) for player in program.players}


def value_choices(users: Users, choices: Choices) -> Valuation:
    window, everyone = users.window, np.arange(len(users.names))
    electric, heat = users.intervals(np.arange(users.allowed.shape[2]))
    values_per_h = (
        users.electric.value_per_h.mean(axis=3)[..., electric]
        + users.heat.value_per_h.mean(axis=3)[..., heat]
    )
    bills_per_h = np.empty_like(values_per_h)
    (buy_price, sell_price), heat_prices = np.empty((2, window.steps)), np.empty(choices.shape)
    heat_kw = users.heat_kw(choices)
    for step, rule in enumerate(users.rules):
        window.check_deadline()
        chosen_kw = users.draws_kw(step)[everyone, choices[:, step], None, :] - users.pv_kw[:, step, :, None]
        bought_kw, sold_kw = np.maximum(chosen_kw, 0).mean(axis=2), np.maximum(-chosen_kw, 0).mean(axis=2)
        buy_price[step], sell_price[step] = (
            rule.buy(bought_kw.sum(axis=0)).mean(),
            rule.sell(sold_kw.sum(axis=0)).mean(),
        )
        others_buy_kw, others_sell_kw = (
            (kw.sum(axis=0) - kw)[:, None, :, None] for kw in (bought_kw, sold_kw)
        )
        for rows, net_kw in net_loads_kw(users, step):
            prices = np.where(
                net_kw > 0, rule.buy(others_buy_kw[rows] + net_kw), rule.sell(others_sell_kw[rows] - net_kw)
            )
            bills_per_h[rows, step] = (prices * net_kw).mean(axis=(2, 3))

        others_kw, own_kw = users.source.made_for_others_kw(heat_kw, step), users.heat.heat_kw[:, step]
        bills_per_h[:, step] += (own_kw * rule.heat(others_kw[:, None, None] + own_kw)).mean(axis=2)[:, heat]
        heat_prices[:, step] = rule.heat(others_kw + heat_kw[:, step])
    bills = np.take_along_axis(bills_per_h, choices[..., None], axis=2)[..., 0] * window.hours
    utilities = (values_per_h - bills_per_h) * window.hours[:, None]
    return Valuation(users, choices, utilities, bills, buy_price, sell_price, heat_prices)
