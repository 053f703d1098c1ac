"""The balances that an operator closes, with the networks' losses and delay."""

from collections.abc import Sequence

import numpy as np

from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.models.surplus import suppliers, surplus_heat_gain
from equiwatt.controllers.optim.expression import Expr
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_NUDGE = 2e-4  # of the typical price: decides for the balance where a gap would cost nothing


def electric_loss_kw(window: Window, models: Sequence[PartyModel]) -> Expr:
    """The feeder's loss, to first order in what the models draw. They must hold every device of the site."""
    factors = window.network.loss_factors
    marginal = [
        net_kw * factors[bus]
        for model in (models if factors else ())
        for (_, bus), net_kw in model.by_place("p_kw").items()
        if bus in factors
    ]
    return Expr.total([window.network.electric_loss_kw, *marginal], window.steps)


def advance(edges_s: np.ndarray, delay_s: float) -> Array:
    """The matrix from power used to power sent `delay_s` earlier. Past the horizon, use stays level."""
    ends_s = np.append(edges_s[1:-1], np.inf)
    early_s, late_s = edges_s[:-1, None] + delay_s, edges_s[1:, None] + delay_s
    overlap_s = np.minimum(late_s, ends_s) - np.maximum(early_s, edges_s[:-1])
    return np.asarray(np.maximum(overlap_s, 0) / np.diff(edges_s)[:, None])


def refill(edges_s: np.ndarray, delay_s: float) -> Array:
    """The matrix for heat used too soon to be sent ahead: it is made when the cooled water has come back."""
    shifted_s = np.clip(edges_s - delay_s, edges_s[0], edges_s[0] + delay_s)
    overlap_s = np.minimum(shifted_s[1:, None], edges_s[1:]) - np.maximum(shifted_s[:-1, None], edges_s[:-1])
    return np.asarray(np.maximum(overlap_s, 0) / np.diff(edges_s)[:, None])


def dating(edges_s: np.ndarray, delay_s: float) -> Array:
    """The matrix from heat used to heat made. `NetworkTerms.heat_storing_kw` assumes this one."""
    return advance(edges_s, delay_s) + refill(edges_s, delay_s)


def heat_to_make_kw(window: Window, models: Sequence[PartyModel]) -> Expr:
    """The models' net draw as the source feels it: ahead of time, and with the pipes' loss."""
    network, edges_s = window.network, window.edges_s
    datings = {name: dating(edges_s, delay_s) for name, delay_s in network.heat_delays_s.items()}
    draws = [
        datings[junction] @ net_kw if junction in datings else net_kw
        for model in models
        for (_, junction), net_kw in model.by_place("heat_kw").items()
    ]
    return Expr.total([network.heat_loss_kw, network.heat_storing_kw, *draws], window.steps)


def close_heat(operator: PartyModel, lacking_kw: Expr) -> tuple[Expr, Expr]:
    """Charge an operator for the heat that it leaves unmet, or dumps. Returns those two."""
    block, window = operator.block, operator.window
    unmet_kw = block.positive_part(f"{block.name}.unmet_heat_kw", lacking_kw)
    dumped_kw = unmet_kw - lacking_kw
    block.cost(unmet_kw * (operator.hours * window.tariffs["unmet_heat"]))
    free_h = operator.hours * (window.tariffs["unmet_heat"] == 0)
    block.cost(unmet_kw * (free_h * _NUDGE * window.price_scale), real=False)
    block.cost(dumped_kw * (operator.hours * dump_price(operator)), real=False)
    return unmet_kw, dumped_kw


def dump_price(operator: PartyModel) -> Array:
    """Dumping heat is free, but must not let a CHP that follows heat run for its electricity alone."""
    window = operator.window
    return np.maximum(_NUDGE * window.price_scale, surplus_heat_gain(window, suppliers(window)))


def close_with_grid(operator: PartyModel, net_kw: Expr) -> None:
    """Have an operator buy what its community lacks from the public grid, and sell what is left."""
    tariffs = operator.window.tariffs
    operator.trade_at("grid", net_kw, tariffs["grid_buy"], tariffs["grid_sell"])
    operator.keep_connection_limits(operator.owners[0], net_kw)


def close_site(models: Sequence[PartyModel]) -> None:
    """Have the first model, the host's, net all of them before the grid, and serve their heat."""
    host = models[0]
    window = host.window
    drawn_kw = Expr.total((model.p_kw for model in models), window.steps)
    close_with_grid(host, drawn_kw + electric_loss_kw(window, models))
    close_heat(host, heat_to_make_kw(window, models))


def pay_tariffs(model: PartyModel, host: PartyModel | None = None) -> None:
    """Have a party pay the grid for electricity, and the host, if it is modelled, for heat."""
    tariffs = model.window.tariffs
    model.trade_at("grid", model.p_kw, tariffs["grid_buy"], tariffs["grid_sell"])
    heat_bill = model.heat_kw * (model.hours * tariffs["heat"])
    model.block.cost(heat_bill)
    if host is not None:
        host.block.cost(-heat_bill)
