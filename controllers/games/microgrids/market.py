"""The game as a pricing problem: the aggregator (eqs. 6-11) and the microgrids (eqs. 12-26)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.games.microgrids.pool import loss_share
from equiwatt.controllers.games.microgrids.prices import SIDES, PriceRules
from equiwatt.controllers.models.balances import close_site
from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.models.terms import two_price_payment, weighted_power
from equiwatt.controllers.optim.components import Block, Formula, Steering, capped_variable
from equiwatt.controllers.optim.program import Player
from equiwatt.controllers.optim.recipe import Flow, total
from equiwatt.controllers.pricing import PricingProblem
from equiwatt.controllers.pricing.posting import Posting, committed_prices
from equiwatt.controllers.uncertainty import Ensemble
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Renewable

COALITION = "coalition"
_FRICTION = 1e-4  # of the typical price


def account(b: Block) -> None:
    """A follower's purchases from the aggregator, and its sales to it.

    With a variable for each side, a bill is one product, and the bounds of `exact` are far tighter.
    """
    capped_variable(b, "bought_kw", lambda b, t: b.net_kw[t])
    capped_variable(b, "sold_kw", lambda b, t: -b.net_kw[t])
    b.power_balance = pyo.Constraint(b.steps, rule=power_balance)
    b.payment = pyo.Objective(b.steps, rule=two_price_payment)
    b.one_way = Steering(b.steps, rule=one_way)


def power_balance(b: Block, t: int) -> Formula:
    """bought[t] − sold[t] = net[t]"""
    return b.bought_kw[t] - b.sold_kw[t] == b.net_kw[t]


def one_way(b: Block, t: int) -> Formula:
    """ε·sold[t]·hours[t].

    It stands for eq. 17, which forbids buying and selling at once, where the two prices meet.
    """
    return b.hours[t] * b.friction * b.sold_kw[t]


def same_first_step(b: Block) -> None:
    """setpoint[0] = likeliest[0]: the step that is applied cannot depend on the scenario."""
    b.agreement = pyo.Constraint(expr=b.setpoint[0] == b.likeliest[0])


@dataclass(frozen=True)
class Future:
    """Everybody's model in one scenario."""

    probability: float
    host: PartyModel
    members: dict[str, PartyModel]

    @property
    def models(self) -> list[PartyModel]:
        return [self.host, *self.members.values()]


def _promised_alike(window: Window, members: list[str]) -> bool:
    """A coalition has one pair of prices, so it cannot form while different ones are committed."""
    promised = np.array([[committed_prices(window, f"{name}.{side}") for side in SIDES] for name in members])
    return all(np.array_equal(own, promised[0], equal_nan=True) for own in promised)


class Market:
    """The host is the aggregator, and every other party with a device is a microgrid.

    A follower is one microgrid or the coalition of all. It has one pair of prices, and one account with the
    aggregator for its net power and its share of the loss. So no member gains by trading through another.
    """

    def __init__(self, window: Window, ensemble: Ensemble, peer_trade: bool) -> None:
        scenario, rules = window.scenario, window.scenario.market.microgrids
        self.window, self.ensemble, self.host = window, ensemble, scenario.host
        self.members = [name for name in scenario.parties if name != self.host and window.devices_of(name)]
        self.pooled = peer_trade and len(self.members) > 1 and _promised_alike(window, self.members)
        self.loss_shares = {name: loss_share(window, name) for name in self.members}
        self.problem = PricingProblem(self.host, window.steps, rules.risk_weight, rules.confidence)
        self.rules = PriceRules(window, self.members)

        self._groups = {COALITION: self.members} if self.pooled else {name: [name] for name in self.members}
        self.prices: dict[str, tuple[Flow, Flow]] = {}
        for follower, members in self._groups.items():
            self.problem.follower(follower)
            self.prices |= dict.fromkeys(members, self.rules.post(self.problem, members))
        # The paper has no heat. Users pay its tariff, but only a posted price makes sellers meet the need.
        self.heat_prices: dict[str, Flow | Array] = dict.fromkeys(self.members, window.tariffs["heat"])
        self.heat_sellers = [
            name
            for name in self.members
            if scenario.parties[name].role != "consumer"
            and any("heat" in device.carriers for device in window.devices_of(name).values())
        ]
        for name in self.heat_sellers:
            low, high, tariff = (window.tariffs[key] for key in ("heat_min", "heat_max", "heat"))
            posting = Posting.of(window, f"{name}.heat", low, high, tariff, leader_sells=False)
            self.heat_prices[name] = self.problem.post(f"{name}.heat", posting)
        outlooks = zip(ensemble.probabilities.tolist(), ensemble.forecasts(window), strict=True)
        self.futures = [self._future(probability, forecasts) for probability, forecasts in outlooks]
        self._share_first_step()

    def _future(self, probability: float, forecasts: Mapping[str, Array]) -> Future:
        window, problem = self.window, self.problem
        problem.scenario(probability)
        model = partial(PartyModel, window=window, forecasts=forecasts, probability=probability)
        future = Future(probability, model(problem.leader, owners=[self.host], follower=False), {})
        for follower, members in self._groups.items():
            player = problem.followers[follower]
            models = {name: model(player, owners=[name], follower=True) for name in members}
            self._bill(player, models, future.host.hours)
            future.members.update(models)
        close_site(future.models)
        return future

    def _bill(self, player: Player, models: dict[str, PartyModel], hours: Array) -> None:
        window, aggregator, with_loss_kw = self.window, self.problem.leader, []
        for name, model in models.items():
            referred = player.add(
                weighted_power, name, power_kw=model.p_kw, factor=1 + self.loss_shares[name]
            )
            with_loss_kw.append(referred["weighted_kw"])
            model.pay("heat", model.heat_kw, self.heat_prices[name], self.heat_prices[name], to=aggregator)
        buy, sell = self.prices[next(iter(models))]
        player.add(
            account,
            player.name,
            payee=aggregator,
            net_kw=total(with_loss_kw, window.steps),
            buy_price=buy,
            sell_price=sell,
            friction=_FRICTION * window.price_scale,
            hours=hours,
        )

    def _share_first_step(self) -> None:
        """States and trades follow setpoints, so those are enough."""
        likeliest = max(self.futures, key=lambda future: future.probability)
        for number, future in enumerate(self.futures):
            self.problem.program.scenario = number
            for model, reference in (
                zip(future.models, likeliest.models, strict=True) if future is not likeliest else ()
            ):
                for name, device in model.devices.items():
                    own, other = model.signals[name], reference.signals[name]
                    for signal in ("curtailed_kw",) if isinstance(device, Renewable) else device.setpoints:
                        if signal in own:
                            model.player.add(
                                same_first_step,
                                f"{name}.{signal}",
                                setpoint=own[signal],
                                likeliest=other[signal],
                            )
