"""What the rounds take as given: the communities, the routes, and what it costs to use one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from equiwatt.controllers.games.region.commitment import Commitment
from equiwatt.controllers.games.region.communities import Community
from equiwatt.controllers.games.region.routes import Route, trader_for
from equiwatt.controllers.games.region.trades import carriage
from equiwatt.controllers.models.balances import dump_price
from equiwatt.controllers.models.delay import banded, refill
from equiwatt.controllers.optim.banded import Banded
from equiwatt.controllers.optim.program import Part
from equiwatt.controllers.optim.recipe import Flow
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Carrier
from equiwatt.scenarios.spec.devices import Building, Chiller, HeatLoad, HeatTank

_FRICTION = 2e-4  # of the typical price: enough that nothing is sent round in a circle, or to an equal
_SPREAD = 3.0  # delays
_SMOOTHING = 0.002  # of the typical price, for a change between steps by a route's whole limit


@dataclass(frozen=True)
class Region:
    window: Window
    communities: list[Community]
    routes: list[Route]
    in_transit_kw: list[Array]  # by route: what arrives of earlier plans' trades
    # No part of any payoff. They cancel the gain from losing energy on purpose, where a surplus costs money.
    waste_prices: dict[Carrier, Array]
    commitment: Commitment | None = None  # of hubs and alliances; without one, units may run in part

    @classmethod
    def of(
        cls, window: Window, communities: list[Community], routes: list[Route], in_transit_kw: list[Array]
    ) -> "Region":
        waste_prices: dict[Carrier, Array] = {
            "electricity": np.maximum(-window.tariffs["grid_sell"], 0),
            "heat": dump_price(window),
        }
        return cls(window, communities, routes, in_transit_kw, waste_prices)

    def closed(self) -> "Region":
        """With no further trade."""
        return replace(self, routes=[replace(route, most_kw=0.0) for route in self.routes])

    @cached_property
    def pipes_kw(self) -> Array:
        """The heat that the pipes take: their loss, and their warming."""
        window = self.window
        warming_kw = np.zeros(window.steps) + window.network.heat_storing_kw
        for route, arriving_kw in zip(self.routes, self.in_transit_kw, strict=True):
            warming_kw += refill(window.edges_s, route.delay_s) @ arriving_kw
        if longest_s := max((route.delay_s for route in self.routes), default=0.0):
            # The warming follows from the last plan's trades. A source at its rating would trade to make
            # room for it, and so swing further with every plan, unless it is spread over some round trips.
            middles_s, reach_s = (window.edges_s[:-1] + window.edges_s[1:]) / 2, _SPREAD * longest_s
            weights = np.exp(-0.5 * ((middles_s[:, None] - middles_s) / reach_s) ** 2)
            warming_kw = weights @ (warming_kw * window.hours / (window.hours @ weights))
        return warming_kw + window.network.heat_loss_kw

    @cached_property
    def limits_kw(self) -> list[Array]:
        """By route: the most that may be sent in each step.

        Delayed heat arrives across two steps. It must not come faster than the buyer can use it, or a plan
        would meet each step's mean with bursts and pauses.
        """
        window, limits_kw = self.window, []
        for route in self.routes:
            limit_kw = np.full(window.steps, route.most_kw)
            if route.delay_s and route.most_kw:
                arrives = route.lag(window.edges_s, window.edges_s) > 0
                usable_kw = (arrives * _usable_heat_kw(window, route.buyer)[:, None]).max(axis=0)
                limit_kw = np.minimum(limit_kw, usable_kw / (1 - route.loss_share))
            limits_kw.append(limit_kw)
        return limits_kw

    def carry(self, trade: Part, index: int) -> Flow:
        """What a route's buyer, whose block `trade` is, owes through it: minus what it receives."""
        window, route = self.window, self.routes[index]
        lag, arriving_hours = self._lags[index]
        return trade.player.add(
            carriage,
            trade.key,
            smoothed=bool(route.delay_s and route.most_kw),
            sent_kw=trade["sent_kw"],
            loss_kw=trade["loss_kw"],
            lag=lag,
            arriving_hours=arriving_hours,
            in_transit_kw=self.in_transit_kw[index],
            hours=window.hours,
            waste_price=self.waste_prices[route.carrier],
            friction=_FRICTION * window.price_scale,
            smoothing=_SMOOTHING * window.price_scale / (route.most_kw or 1.0),
        )["owed_kw"]

    @cached_property
    def _lags(self) -> list[tuple[Banded, Array]]:
        """By route: its lag, and for how long what is sent in each step arrives within the horizon."""
        lags = [route.lag(self.window.edges_s, self.window.edges_s) for route in self.routes]
        return [(banded(lag), self.window.hours @ lag) for lag in lags]

    def received_kw(self, sent_kw: Array) -> Array:
        """Route × step, as `sent_kw` is."""
        edges_s = self.window.edges_s
        rows = zip(self.routes, sent_kw, self.in_transit_kw, strict=True)
        received_kw = [route.arriving_kw(kw, edges_s, edges_s) + earlier_kw for route, kw, earlier_kw in rows]
        return np.array(received_kw).reshape(sent_kw.shape)


def _usable_heat_kw(window: Window, buyer: str) -> Array:
    """The most that a community can take. An ORC does not count, as it runs on its own hub's waste heat."""
    usable_kw = np.zeros(window.steps)
    for name, device in window.scenario.devices.items():
        if trader_for(window.scenario, device.owner) != buyer:
            continue
        match device:
            case HeatLoad():
                usable_kw += np.maximum(window.forecasts[f"{name}.demand_kw"], 0)
            case Building():
                usable_kw += device.heat_max_kw
            case Chiller(drive="heat"):
                usable_kw += device.cooling_max_kw / device.cop
            case HeatTank():
                usable_kw += device.charge_max_kw
    return usable_kw
