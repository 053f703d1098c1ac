"""A step in an operator's offer. The share of eq. 36 multiplies both price and quantity, so the pricing
engine cannot move it. This local model can, and a round keeps the step only if it pays in truth."""

from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.games.region.followers import Custom
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.optim.expression import Expr
from equiwatt.controllers.optim.program import Block
from equiwatt.scenarios.messages import Array


@dataclass(frozen=True)
class Move:
    """An offer as variables."""

    start: Offer
    discount: Expr
    premium: Expr
    served_kw: Expr

    def offer(self, point: Array) -> Offer:
        return Offer.nearest(self.start.window, self.discount.value(point), self.premium.value(point))


@dataclass(frozen=True)
class PriceStep:
    """Revenue to second order with the loads held, the loads' answer to first order, and a cost of moving."""

    custom: Custom
    pull: tuple[Array, Array]  # as `Customers.pull` gives it
    caution: Array  # by step: the cost of a whole move, as a share of the grid's spread on all users' energy

    def write(self, block: Block) -> Move:
        custom, offer = self.custom, self.custom.offer
        window = offer.window
        gain, hours, spread = window.scenario.market.region.choice_gain, window.hours, offer.grid_spread
        discount, premium = (block.variable(name, 0 * hours, 1.0) for name in ("discount", "premium"))
        block.at_most(discount + premium, 1.0)
        more_discount, more_premium = discount - offer.discount, premium - offer.premium
        more_share = (more_discount + more_premium) * gain

        buy_fall = (more_discount * offer.share + more_share * offer.discount) * spread
        sell_rise = (more_premium * offer.share + more_share * offer.premium) * spread
        given_up = (more_discount * custom.bought_kw + more_premium * custom.sold_kw) * (spread * offer.share)
        block.cost((given_up - more_share * custom.turnover_per_h) * hours, real=False)
        block.cost(buy_fall * self.pull[0] - sell_rise * self.pull[1], real=False)
        cheaper_side_kw = np.minimum(custom.bought_kw, custom.sold_kw)
        curvature = hours * gain * spread * cheaper_side_kw
        block.cost_squares("narrowing", curvature, more_discount + more_premium, real=False)
        energy_kwh = hours * float(np.mean(custom.bought_kw + custom.sold_kw))
        for change in (more_discount, more_premium):
            weights = self.caution * energy_kwh * np.maximum(spread, 0.01 * window.price_scale)
            block.cost_squares("", weights, change, real=False)
        return Move(
            offer, discount, premium, more_share * (custom.bought_kw - custom.sold_kw) + custom.served_kw
        )
