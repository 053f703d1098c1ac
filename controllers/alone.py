"""The best that a party could do for itself, if it could buy and sell any amount at given prices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.pricing.answers import answers_apart
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Carrier

Prices = Mapping[Carrier, tuple[Array, Array]]  # per kWh in each step: what a party pays, and what it earns
_FAINT = 1e-3  # of `market.tie_break`: too little to cost anything that matters
_SWITCHING_GAP = 1e-3


@dataclass(frozen=True)
class Best:
    payoff: float
    schedules: dict[str, dict[str, Array]]  # as in a `Plan`


def best_alone(window: Window, prices: Mapping[str, Prices]) -> dict[str, Best]:
    """For each party that has `prices`, with the window's forecasts taken as certain.

    For the best in hindsight, give the window the profiles that came as its forecasts, the states at the
    start as `measured`, and as `closing` those that the party really ended with.
    """
    if not (models := alone_at(window, prices)):
        return {}
    values = answers_apart(Matrices(models[0].player.program), window, _SWITCHING_GAP)
    return {model.name: Best(values.payoff(model.player), model.schedules(values)) for model in models}


def alone_at(window: Window, prices: Mapping[str, Prices]) -> list[PartyModel]:
    """A model of each party that has `prices`, side by side in one program."""
    window, program = replace(window, tie_shares=dict.fromkeys(prices, _FAINT)), Program(window.steps)
    models = [PartyModel(program.player(party), window, [party], follower=True) for party in prices]
    for model in models:
        for carrier, (buy, sell) in prices[model.name].items():
            net_kw = model.p_kw if carrier == "electricity" else model.heat_kw
            model.pay(carrier, net_kw, buy, buy if (sell >= buy).all() else np.minimum(sell, buy))
    return models


def tariff_prices(window: Window) -> Prices:
    buy, sell, heat = (window.tariffs[key] for key in ("grid_buy", "grid_sell", "heat"))
    return {"electricity": (buy, sell), "heat": (heat, heat)}


def payoffs_alone(window: Window) -> dict[str, float]:
    """What each party but the host would get with no market, planning for itself against the tariffs."""
    parties = [name for name in window.scenario.parties if name != window.scenario.host]
    prices = dict.fromkeys(filter(window.devices_of, parties), tariff_prices(window))
    return {party: best.payoff for party, best in best_alone(window, prices).items()}
