"""An operator's prices for its users, and the share of their custom that these win (eqs. 36 and 42)."""

from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array


@dataclass(frozen=True)
class Offer:
    """Prices as shares of the grid's spread. Neither share is negative, and together they are at most 1.

    Buying and selling are the users'. They deal with the operator for `share` of their energy, and with the
    grid for the rest.
    """

    window: Window
    discount: Array  # below the grid's buying price
    premium: Array  # above the grid's selling price

    @classmethod
    def nearest(cls, window: Window, discount: Array, premium: Array) -> "Offer":
        """Without a solver's rounding beyond the limits."""
        discount, premium = np.maximum(discount, 0), np.maximum(premium, 0)
        total = np.maximum(discount + premium, 1)
        return cls(window, discount / total, premium / total)

    @classmethod
    def from_mean_prices(cls, window: Window, buy_price: Array, sell_price: Array) -> "Offer":
        """The offer under which users pay and earn these on average."""
        rules, tariffs = window.scenario.market.region, window.tariffs
        spread = tariffs["grid_buy"] - tariffs["grid_sell"]
        spread = np.where(spread > 0, spread, np.inf)
        below, above = (
            (tariffs["grid_buy"] - buy_price) / spread,
            (sell_price - tariffs["grid_sell"]) / spread,
        )
        root = np.sqrt(rules.choice_base**2 + 4 * rules.choice_gain * np.maximum(below + above, 0))
        share = np.maximum((rules.choice_base + root) / 2, 1e-12)
        # Where the grid has no spread, the widest share costs nothing.
        return cls.nearest(window, below / share, np.where(np.isinf(spread), 1.0, above / share))

    @property
    def grid_spread(self) -> Array:
        return self.window.tariffs["grid_buy"] - self.window.tariffs["grid_sell"]

    @property
    def share(self) -> Array:
        rules = self.window.scenario.market.region
        return rules.choice_base + rules.choice_gain * (self.discount + self.premium)

    @property
    def buy_price(self) -> Array:
        return self.window.tariffs["grid_buy"] - self.grid_spread * self.discount

    @property
    def sell_price(self) -> Array:
        return np.minimum(self.window.tariffs["grid_sell"] + self.grid_spread * self.premium, self.buy_price)

    @property
    def mean_buy_price(self) -> Array:
        """Over operator and grid (eq. 22)."""
        return self.window.tariffs["grid_buy"] - self.grid_spread * self.discount * self.share

    @property
    def mean_sell_price(self) -> Array:
        return self.window.tariffs["grid_sell"] + self.grid_spread * self.premium * self.share
