"""Every strategy of every user, valued outcome by outcome from eqs. 6-9 and not from the search's moments."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from equiwatt.controllers.games.industry.equilibrium import ROUNDING
from equiwatt.controllers.games.industry.stage import net_loads_kw
from equiwatt.controllers.games.industry.users import Choices, Users
from equiwatt.controllers.optim.lp_file import write_models
from equiwatt.controllers.optim.qp import Qp
from equiwatt.scenarios.messages import Array

_SMALLEST_PAYOFF = 1e-2  # of what a user's choices can change: keeps the ratio finite at break-even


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
    def regrets(self) -> Array:
        """Each user's gain from its best plan for the whole horizon, over its payoff."""
        best = np.where(self.users.allowed, self.utilities, -np.inf).max(axis=2)
        at_stake = np.ptp(self.utilities, axis=2).sum(axis=1)
        size = np.maximum(np.abs(self.payoffs.sum(axis=1)), _SMALLEST_PAYOFF * at_stake)
        return np.asarray(np.abs(best - self.payoffs).sum(axis=1) / np.where(size > 0, size, 1.0))

    @property
    def is_equilibrium(self) -> bool:
        return bool(self.regrets.max() <= 10 * ROUNDING)

    def write_models(self, folder: Path) -> None:
        """Each user's eqs. 29-30, whose variables are the probabilities of its strategies in each step."""
        models = {}
        for row, user in enumerate(self.users.names):
            steps, strategies = np.nonzero(self.users.allowed[row])
            size, count = len(steps), self.users.window.steps
            program = Qp(
                squares=np.zeros(size),
                linear=-self.utilities[row, steps, strategies],
                offset=0.0,
                equal=sparse.csr_array((np.ones(size), (steps, np.arange(size)))),
                equal_to=np.ones(count),
                below=sparse.csr_array((0, size)),
                below_of=np.empty(0),
                low=np.zeros(size),
                high=np.ones(size),
            )
            places = zip(steps, *self.users.intervals(strategies), strict=True)
            names = [f"step{step}.electric{electric}.heat{heat}" for step, electric, heat in places]
            models[user] = (program, names, -float(self.payoffs[row].sum()))
        write_models(folder, models)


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
