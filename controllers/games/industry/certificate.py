"""Every strategy of every user, valued outcome by outcome from eqs. 6-9 and not from the search's moments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equiwatt.controllers.games.industry.equilibrium import ROUNDING
from equiwatt.controllers.games.industry.plans import Plans
from equiwatt.controllers.games.industry.stage import net_loads_kw
from equiwatt.controllers.games.industry.users import Choices, Users
from equiwatt.scenarios.messages import Array

_SMALLEST_PAYOFF = 1e-2  # of what a user's choices can change: keeps the ratio finite at break-even


@dataclass(frozen=True)
class Valuation:
    """What the users expect of `choices`, and of each other plan that one could follow alone."""

    users: Users
    choices: Choices
    plans: Plans
    bills: Array  # users × steps: what each expects to pay the host
    buy_price: Array
    sell_price: Array
    heat_price: Array

    @cached_property
    def payoffs(self) -> Array:
        """Users × steps."""
        return self.plans.payoffs(self.choices)

    @cached_property
    def gains(self) -> Array:
        """Each user's, in money, from its best plan for the whole horizon. A forbidden plan counts too."""
        return np.asarray(np.abs((self.plans.payoffs(self.plans.best()) - self.payoffs).sum(axis=1)))

    @property
    def regrets(self) -> Array:
        """Each user's gain over its payoff."""
        at_stake = np.ptp(self.plans.utilities, axis=2).sum(axis=1)
        size = np.maximum(np.abs(self.payoffs.sum(axis=1)), _SMALLEST_PAYOFF * at_stake)
        return np.asarray(self.gains / np.where(size > 0, size, 1.0))

    @property
    def is_equilibrium(self) -> bool:
        return bool(self.regrets.max() <= 10 * ROUNDING)


def value_choices(users: Users, choices: Choices) -> Valuation:
    window, everyone = users.window, np.arange(len(users.names))
    electric, heat = users.intervals(np.arange(users.allowed.shape[2]))
    values_per_h = (
        users.electric.value_per_h.mean(axis=3)[..., electric]
        + users.heat.value_per_h.mean(axis=3)[..., heat]
    )
    bills_per_h = np.empty_like(values_per_h)
    buy_price, sell_price = np.empty((2, window.steps))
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

    heat_kw = users.heat_kw(choices)
    plans = Plans(
        users, (values_per_h - bills_per_h) * window.hours[:, None], users.heat_price.all_bills(heat_kw)
    )
    bills = np.take_along_axis(bills_per_h, choices[..., None], axis=2)[..., 0] * window.hours
    bills += plans.heat_bills_of(choices)
    return Valuation(users, choices, plans, bills, buy_price, sell_price, users.heat_price.prices(heat_kw))
