"""One stage of the game: every user's expected utility of every strategy (eqs. 6-10), at once.

A user needs its own data and three totals: what all expect to buy and to sell in each PV scenario, and the
heat that sets its price. Prices are linear in those, so its own outcomes reduce to moments beforehand.
"""

from collections.abc import Iterator

import numpy as np

from equiwatt.controllers.games.industry.users import Choices, Users
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.industry import MOST_OUTCOMES


def net_loads_kw(users: Users, step: int) -> Iterator[tuple[slice, Array]]:
    """Eq. 13 as users × strategies × PV scenarios × load outcomes, a few users at a time to bound memory."""
    draws_kw, pv_kw = users.draws_kw(step), users.pv_kw[:, step]
    size = max(MOST_OUTCOMES // (draws_kw[0].size * pv_kw.shape[1]), 1)
    for first in range(0, len(draws_kw), size):
        rows = slice(first, first + size)
        yield rows, draws_kw[rows, :, None, :] - pv_kw[rows, None, :, None]


class Stage:
    """Arrays are users × strategies × PV scenarios."""

    def __init__(self, users: Users, step: int) -> None:
        self._users, self._step, self._rule = users, step, users.rules[step]
        self._draws_kw, self._pv_kw = users.draws_kw(step), users.pv_kw[:, step]
        count, strategies, outcomes = self._draws_kw.shape
        self._bought_kw, bought_kw2, self._sold_kw, self._sold_kw2 = np.empty(
            (4, count, strategies, self._pv_kw.shape[1])
        )
        chances = np.full(outcomes, 1 / outcomes)
        for rows, net_kw in net_loads_kw(users, step):
            bought_kw = np.maximum(net_kw, 0)
            sold_kw = bought_kw - net_kw
            self._bought_kw[rows], bought_kw2[rows] = bought_kw @ chances, bought_kw**2 @ chances
            self._sold_kw[rows], self._sold_kw2[rows] = sold_kw @ chances, sold_kw**2 @ chances
        self._least_draw_kw = self._draws_kw.min(axis=2)
        self._followed_by = np.nonzero(users.heat_price.linked & (users.heat_price.earlier == step))

        electric, heat = (each.value_per_h[:, step].mean(axis=2) for each in (users.electric, users.heat))
        value_per_h = (electric[:, :, None] + heat[:, None, :]).reshape(count, strategies)
        own_per_h = value_per_h - self._rule.slope_per_kw * bought_kw2.mean(axis=2)
        self._own_per_h = np.where(users.allowed[:, step], own_per_h, -np.inf)

    def utilities_per_h(self, choices: Choices) -> Array:
        """Users × strategies: what each would expect if it alone changed. −inf where it may not."""
        bills_per_h = self._heat_bills(choices) / self._users.window.hours[self._step]
        return self.before_heat_per_h(choices) - np.tile(bills_per_h, self._users.settings.electric_intervals)

    def before_heat_per_h(self, choices: Choices) -> Array:
        """The same without any heat bill."""
        own = np.arange(len(choices)), choices[:, self._step]
        bought_kw, sold_kw = self._bought_kw[own], self._sold_kw[own]
        buy_prices = self._rule.buy(bought_kw.sum(axis=0) - bought_kw)
        bills_per_h = (self._bought_kw @ buy_prices[..., None])[..., 0] / buy_prices.shape[1]
        sales_per_h = self._sales_per_h(sold_kw.sum(axis=0) - sold_kw) if self._sold_kw.any() else 0.0
        return np.asarray(self._own_per_h - bills_per_h + sales_per_h)

    def _sales_per_h(self, others_kw: Array) -> Array:
        rule = self._rule
        prices = rule.sell(others_kw)[:, None, :]
        slopes = rule.slope_per_kw * (prices > rule.sell_floor)
        sales_per_h = prices * self._sold_kw - slopes * self._sold_kw2
        # Moments do not tell where a user's own sale takes the price to its floor.
        most_sold_kw = self._pv_kw[:, None, :] - self._least_draw_kw[..., None]
        user, strategy, scenario = np.nonzero(prices - slopes * most_sold_kw < rule.sell_floor)
        sold_kw = np.maximum(self._pv_kw[user, scenario, None] - self._draws_kw[user, strategy], 0)
        sales = sold_kw * rule.sell(others_kw[user, scenario, None] + sold_kw)
        sales_per_h[user, strategy, scenario] = sales.mean(axis=1)
        return np.asarray(sales_per_h.mean(axis=2))

    def _heat_bills(self, choices: Choices) -> Array:
        """Users × heat intervals: the bill of this step, and of the later ones whose price follows it."""
        users, step, price = self._users, self._step, self._users.heat_price
        _, heat = users.intervals(choices)
        others_kw, everyone = price.others_kw(users.heat_kw(choices)), np.arange(len(choices))
        now = price.bills(others_kw, everyone, np.full(len(choices), step))
        bills = now[everyone, :, heat[everyone, price.earlier[:, step]]]
        rows, later = self._followed_by
        np.add.at(bills, rows, price.bills(others_kw, rows, later)[np.arange(len(rows)), heat[rows, later]])
        return np.asarray(bills)
