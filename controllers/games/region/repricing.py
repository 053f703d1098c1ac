"""A step in an operator's offer. The share of eq. 36 multiplies both price and quantity, so the pricing
engine cannot move it. This local model can, and a round keeps the step only if it pays in truth."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.games.region.followers import Custom
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.optim.components import Block, Formula, Steering
from equiwatt.controllers.optim.matrices import Values
from equiwatt.controllers.optim.program import Part, Player
from equiwatt.scenarios.messages import Array


def offer_step(b: Block) -> None:
    """An offer as variables: a discount and a premium, as shares of the grid's spread."""
    b.discount = pyo.Var(b.steps, bounds=(0, 1))
    b.premium = pyo.Var(b.steps, bounds=(0, 1))
    b.within_spread = pyo.Constraint(b.steps, rule=lambda b, t: b.discount[t] + b.premium[t] <= 1)
    b.served_kw = pyo.Expression(b.steps, rule=served_kw)
    b.lost_revenue = Steering(b.steps, rule=lost_revenue)
    b.loads_answer = Steering(b.steps, rule=loads_answer)
    b.moving = Steering(b.steps, rule=moving)


def _changes(b: Block, t: int) -> tuple[Formula, Formula, Formula]:
    """Δdiscount, Δpremium, and by eq. 36 Δshare = gain·(Δdiscount + Δpremium)."""
    more_discount, more_premium = b.discount[t] - b.old_discount[t], b.premium[t] - b.old_premium[t]
    return more_discount, more_premium, b.choice_gain * (more_discount + more_premium)


def served_kw(b: Block, t: int) -> Formula:
    """(share[t] + Δshare[t])·(bought[t] − sold[t])"""
    return (b.share[t] + _changes(b, t)[2]) * (b.bought_kw[t] - b.sold_kw[t])


def lost_revenue(b: Block, t: int) -> Formula:
    """With the loads held, to second order: the margin given up, less the turnover of the share won."""
    more_discount, more_premium, more_share = _changes(b, t)
    given_up = b.spread[t] * b.share[t] * (b.bought_kw[t] * more_discount + b.sold_kw[t] * more_premium)
    on_the_share_won = b.choice_gain * b.spread[t] * b.lesser_side_kw[t] * (more_discount + more_premium) ** 2
    return b.hours[t] * (given_up - b.turnover_per_h[t] * more_share + on_the_share_won)


def loads_answer(b: Block, t: int) -> Formula:
    """To first order: what it costs that the alliances answer the change in their two mean prices."""
    more_discount, more_premium, more_share = _changes(b, t)
    buy_fall = b.spread[t] * (b.share[t] * more_discount + b.old_discount[t] * more_share)
    sell_rise = b.spread[t] * (b.share[t] * more_premium + b.old_premium[t] * more_share)
    return b.buy_pull[t] * buy_fall - b.sell_pull[t] * sell_rise


def moving(b: Block, t: int) -> Formula:
    """caution[t]·(Δdiscount² + Δpremium²), which keeps the step where this model holds."""
    more_discount, more_premium, _ = _changes(b, t)
    return b.caution[t] * (more_discount**2 + more_premium**2)


@dataclass(frozen=True)
class PriceStep:
    """What `offer_step` is filled with."""

    custom: Custom
    pull: tuple[Array, Array]  # as `Customers.pull` gives it
    caution: Array  # by step: the cost of a whole move, as a share of the grid's spread on all users' energy

    def add_to(self, operator: Player) -> Part:
        custom, offer, window = self.custom, self.custom.offer, self.custom.offer.window
        energy_kwh = window.hours * float(np.mean(custom.bought_kw + custom.sold_kw))
        return operator.add(
            offer_step,
            operator.name,
            hours=window.hours,
            choice_gain=window.scenario.market.region.choice_gain,
            spread=offer.grid_spread,
            share=offer.share,
            old_discount=offer.discount,
            old_premium=offer.premium,
            bought_kw=custom.bought_kw,
            sold_kw=custom.sold_kw,
            lesser_side_kw=np.minimum(custom.bought_kw, custom.sold_kw),
            turnover_per_h=custom.turnover_per_h,
            buy_pull=self.pull[0],
            sell_pull=self.pull[1],
            caution=self.caution * energy_kwh * np.maximum(offer.grid_spread, 0.01 * window.price_scale),
        )

    def offer(self, move: Part, values: Values) -> Offer:
        return Offer.nearest(self.custom.offer.window, values[move["discount"]], values[move["premium"]])
