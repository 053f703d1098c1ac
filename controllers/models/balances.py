"""The balances that an operator closes, with the networks' losses and delay."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.models.delay import banded, dating
from equiwatt.controllers.models.party import CONTRACT_PENALTY, PartyModel
from equiwatt.controllers.models.surplus import suppliers, surplus_heat_gain
from equiwatt.controllers.models.terms import weighted_power
from equiwatt.controllers.optim.components import Block, Formula, Steering, positive_part
from equiwatt.controllers.optim.program import Player
from equiwatt.controllers.optim.recipe import Flow, total
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_NUDGE = 2e-4  # of the typical price: decides for the balance where a gap would cost nothing


def heat_balance(b: Block) -> None:
    """unmet[t] = max(lacking[t], 0), and dumped[t] = unmet[t] − lacking[t]"""
    positive_part(b, "unmet_kw", lambda b, t: b.lacking_kw[t])
    b.unmet_charge = pyo.Objective(b.steps, rule=unmet_charge)
    b.no_idle_gap = Steering(b.steps, rule=no_idle_gap)


def unmet_charge(b: Block, t: int) -> Formula:
    """price[t]·unmet[t]·hours[t]"""
    return b.hours[t] * b.unmet_price[t] * b.unmet_kw[t]


def no_idle_gap(b: Block, t: int) -> Formula:
    """(ε[t]·unmet[t] + dump_price[t]·dumped[t])·hours[t], so that a gap is left only for a reason."""
    dumped_kw = b.unmet_kw[t] - b.lacking_kw[t]
    return b.hours[t] * (b.unmet_nudge[t] * b.unmet_kw[t] + b.dump_price[t] * dumped_kw)


def heat_delay(b: Block) -> None:
    """made[t] = Σ dating[t, s]·used[s] over the steps s: heat leaves the source before it is used."""
    b.made_kw = pyo.Expression(
        b.steps, rule=lambda b, t: sum(b.dating[t, s] * b.used_kw[s] for s in b.dating_columns[t])
    )


def marginal_loss_kw(operator: Player, models: Sequence[PartyModel]) -> Flow:
    """What the models' draws add to the feeder's loss, to first order."""
    losses = []
    for model in models:
        factors = model.window.network.loss_factors
        for (owner, place), net_kw in model.by_place("p_kw").items() if factors else ():
            if place in factors:
                loss = operator.add(
                    weighted_power, f"loss by {owner} at {place}", power_kw=net_kw, factor=factors[place]
                )
                losses.append(loss["weighted_kw"])
    return total(losses, operator.program.steps)


def electric_loss_kw(operator: PartyModel, models: Sequence[PartyModel]) -> Flow:
    """The feeder's loss. The models must hold every device of the site."""
    window = operator.window
    return total([window.network.electric_loss_kw, marginal_loss_kw(operator.player, models)], window.steps)


def made_ahead_kw(operator: PartyModel, junction: str | None, used_kw: Flow, delay_s: float) -> Flow:
    if delay_s <= 0:
        return used_kw
    matrix = banded(dating(operator.window.edges_s, delay_s))
    return operator.player.add(heat_delay, str(junction), used_kw=used_kw, dating=matrix)["made_kw"]


def heat_to_make_kw(operator: PartyModel, models: Sequence[PartyModel]) -> Flow:
    """The models' net draw as the source feels it: ahead of time, and with the pipes' loss."""
    network, steps = operator.window.network, operator.window.steps
    draws: dict[str | None, list[Flow]] = defaultdict(list)
    for model in models:
        for (_, junction), net_kw in model.by_place("heat_kw").items():
            draws[junction].append(net_kw)
    made_kw = [
        made_ahead_kw(operator, junction, total(flows, steps), network.heat_delays_s.get(str(junction), 0.0))
        for junction, flows in draws.items()
    ]
    return total([network.heat_loss_kw, network.heat_storing_kw, *made_kw], steps)


def close_heat(operator: PartyModel, lacking_kw: Flow, dumping: Array | None = None) -> None:
    """Charge an operator for the heat that it leaves unmet, or dumps."""
    window, unmet_price = operator.window, operator.window.tariffs["unmet_heat"]
    operator.player.add(
        heat_balance,
        operator.name,
        lacking_kw=lacking_kw,
        unmet_price=unmet_price,
        unmet_nudge=(unmet_price == 0) * (_NUDGE * window.price_scale),
        dump_price=dump_price(window) if dumping is None else dumping,
        hours=operator.hours,
    )


def dump_price(window: Window) -> Array:
    """Dumping heat is free, but must not let a CHP that follows heat run for its electricity alone.

    The plant would turn it down, so a plan that counted on it would pass an import limit after all.
    """
    scenario = window.scenario
    limited = any(scenario.parties[name].import_max_kw for name in scenario.parties_with("operator"))
    gain = surplus_heat_gain(window, suppliers(window), limited * CONTRACT_PENALTY * window.price_scale)
    return np.maximum(_NUDGE * window.price_scale, gain)


def close_with_grid(operator: PartyModel, *draws_kw: Flow | Array) -> None:
    """Have an operator buy what its community lacks from the public grid, and sell what is left."""
    tariffs, net_kw = operator.window.tariffs, total(draws_kw, operator.window.steps)
    operator.pay("grid", net_kw, tariffs["grid_buy"], tariffs["grid_sell"])
    operator.keep_connection_limits(operator.owners[0], net_kw)


def close_site(models: Sequence[PartyModel]) -> None:
    """Have the first model, the host's, net all of them before the grid, and serve their heat."""
    host = models[0]
    close_with_grid(host, *(model.p_kw for model in models), electric_loss_kw(host, models))
    close_heat(host, heat_to_make_kw(host, models))


def pay_tariffs(model: PartyModel, host: PartyModel | None = None) -> None:
    """Have a party pay the grid for electricity, and the host, if it is modelled, for heat."""
    tariffs = model.window.tariffs
    model.pay("grid", model.p_kw, tariffs["grid_buy"], tariffs["grid_sell"])
    model.pay("heat", model.heat_kw, tariffs["heat"], tariffs["heat"], host.player if host else None)
