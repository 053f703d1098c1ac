"""The Pyomo blocks that stand between a party's devices and its money: bills, gas and limits."""

import pyomo.core as pyo

from equiwatt.controllers.optim.components import Block, Formula, Penalty, positive_part


def bill(b: Block) -> None:
    """A net draw is bought at one price, and a surplus sold at another, which is never the higher.

    sold[t] = max(−net[t], 0), and bought[t] = net[t] + sold[t]
    """
    positive_part(b, "sold_kw", lambda b, t: -b.net_kw[t])
    b.bought_kw = pyo.Expression(b.steps, rule=lambda b, t: b.net_kw[t] + b.sold_kw[t])
    b.payment = pyo.Objective(b.steps, rule=two_price_payment)


def two_price_payment(b: Block, t: int) -> Formula:
    """(buy_price[t]·bought[t] − sell_price[t]·sold[t])·hours[t]"""
    return b.hours[t] * (b.buy_price[t] * b.bought_kw[t] - b.sell_price[t] * b.sold_kw[t])


def one_price_bill(b: Block) -> None:
    """price[t]·net[t]·hours[t], whichever way the energy goes."""
    b.payment = pyo.Objective(b.steps, rule=lambda b, t: b.hours[t] * (b.price[t] * b.net_kw[t]))


def gas_bill(b: Block) -> None:
    """price[t]·max(net[t], 0)·hours[t]: gas that a party makes beyond its need earns nothing."""
    positive_part(b, "bought_kw", lambda b, t: b.net_kw[t])
    b.payment = pyo.Objective(b.steps, rule=lambda b, t: b.hours[t] * b.price[t] * b.bought_kw[t])


def soft_limit(b: Block) -> None:
    """price[t]·max(direction[t]·power[t] − limit[t], 0)·hours[t]

    The direction is 1 for a limit on what is drawn, −1 for one on what is fed, and 0 in a step without a
    limit.
    """
    positive_part(b, "excess_kw", lambda b, t: b.direction[t] * b.power_kw[t] - b.limit_kw[t])
    b.penalty = Penalty(b.steps, rule=lambda b, t: b.hours[t] * b.price[t] * b.excess_kw[t])


def no_feed_in(b: Block) -> None:
    """heat[t] ≥ 0: a consumer's substation passes no heat back."""
    b.one_way = pyo.Constraint(b.steps, rule=lambda b, t: b.heat_kw[t] >= 0)


def weighted_power(b: Block) -> None:
    """weighted[t] = factor[t]·power[t], such as what a draw adds to the feeder's loss."""
    b.weighted_kw = pyo.Expression(b.steps, rule=lambda b, t: b.factor[t] * b.power_kw[t])
