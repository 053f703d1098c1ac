"""The Pyomo blocks of a trade between two communities.

Each `owed_kw` is negative where a hub is given energy.
"""

import pyomo.core as pyo

from equiwatt.controllers.optim.components import Block, Formula, Steering


def cleared_trade(b: Block) -> None:
    """What is sent, with Newton's step on its loss: a tangent in the balance, and a curvature as a cost."""
    b.sent_kw = pyo.Var(b.steps, bounds=lambda b, t: (0, b.most_kw[t]))
    b.loss_kw = pyo.Expression(
        b.steps, rule=lambda b, t: b.loss_share * b.sent_kw[t] + _tangent_kw(b, t, b.before_kw[t])
    )
    b.loss_curvature = Steering(b.steps, rule=loss_curvature)


def loss_curvature(b: Block, t: int) -> Formula:
    """worth[t]·k·(sent[t] − before[t])²·hours[t]"""
    return b.hours[t] * b.worth[t] * b.loss_per_kw * (b.sent_kw[t] - b.before_kw[t]) ** 2


def sale(b: Block) -> None:
    """The seller earns price[t]·sent[t]·hours[t]."""
    b.sent_kw = pyo.Var(b.steps, bounds=lambda b, t: (0, b.most_kw[t]))
    b.payment = pyo.Objective(b.steps, rule=lambda b, t: -b.hours[t] * b.price[t] * b.sent_kw[t])


def purchase(b: Block) -> None:
    """The buyer pays price[t]·sent[t]·hours[t], and loses share·sent[t] + line_loss[t] on the way."""
    b.sent_kw = pyo.Var(b.steps, bounds=lambda b, t: (0, b.most_kw[t]))
    b.line_loss_kw = pyo.Var(b.steps, bounds=(0, b.most_line_loss_kw))
    b.loss_kw = pyo.Expression(b.steps, rule=lambda b, t: b.loss_share * b.sent_kw[t] + b.line_loss_kw[t])
    b.above_tangents = pyo.Constraint(b.touching_kw.index_set(), rule=above_tangents)
    b.payment = pyo.Objective(b.steps, rule=lambda b, t: b.hours[t] * b.price[t] * b.sent_kw[t])


def above_tangents(b: Block, tangent: int, t: int) -> Formula:
    """line_loss[t] ≥ each tangent of k·sent².

    Tangents understate the loss, so they can only overstate a gain.
    """
    return b.line_loss_kw[t] >= _tangent_kw(b, t, b.touching_kw[tangent, t])


def _tangent_kw(b: Block, t: int, at_kw: Formula) -> Formula:
    return b.loss_per_kw * at_kw * (2 * b.sent_kw[t] - at_kw)


def carriage(b: Block, smoothed: bool) -> None:
    """received[t] = Σₛ lag[t, s]·(sent[s] − loss[s]) + what earlier plans have on the way"""
    b.owed_kw = pyo.Expression(b.steps, rule=lambda b, t: -_received_kw(b, t))
    b.no_waste = Steering(b.steps, rule=no_waste)
    if smoothed:
        b.steadiness = Steering(b.steps, rule=steadiness)


def _received_kw(b: Block, t: int) -> Formula:
    return b.in_transit_kw[t] + sum(b.lag[t, s] * (b.sent_kw[s] - b.loss_kw[s]) for s in b.lag_columns[t])


def no_waste(b: Block, t: int) -> Formula:
    """waste_price[t]·(what is lost, or arrives after the horizon) + ε·sent[t]·hours[t]"""
    wasted_kwh = b.hours[t] * b.sent_kw[t] - b.arriving_hours[t] * (b.sent_kw[t] - b.loss_kw[t])
    return b.waste_price[t] * wasted_kwh + b.hours[t] * b.friction * b.sent_kw[t]


def steadiness(b: Block, t: int) -> Formula:
    """ε·(sent[t] − sent[t−1])²·hours[t]: of the many ways to send that arrive alike, take the steadiest."""
    return b.hours[t] * b.smoothing * (b.sent_kw[t] - b.sent_kw[t - 1]) ** 2 if t else pyo.Objective.Skip
