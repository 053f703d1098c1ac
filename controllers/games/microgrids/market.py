"""The game as a pricing problem: the aggregator (eqs. 6-11) and the microgrids (eqs. 12-26)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from equiwatt.controllers.games.microgrids.pool import loss_share
from equiwatt.controllers.games.microgrids.prices import PriceRules
from equiwatt.controllers.models.balances import (
    close_site,
)
from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.optim.expression import Expr
from equiwatt.controllers.optim.program import Block
from equiwatt.controllers.pricing import PricingProblem
from equiwatt.controllers.uncertainty import Ensemble
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Renewable

COALITION = "coalition"
_FRICTION = 1e-4  # of the typical price: it stands for eq. 17, where the two prices meet


@dataclass(frozen=True)
class Future:
    """Everybody's model in one scenario."""

    probability: float
    host: PartyModel
    members: dict[str, PartyModel]

    @property
    def models(self) -> list[PartyModel]:
        return [self.host, *self.members.values()]


class Market:
    """The host is the aggregator, and every other party with a device is a microgrid.

    A follower is one microgrid or the coalition of all. It has one pair of prices, and one account with the
    aggregator for its net power and its share of the loss. So no member gains by trading through another.
    """

    def __init__(self, window: Window, ensemble: Ensemble, peer_trade: bool) -> None:
        scenario, rules = window.scenario, window.scenario.market.microgrids
        self.window, self.ensemble, self.host = window, ensemble, scenario.host
        self.members = [name for name in scenario.parties if name != self.host and window.devices_of(name)]
        self.pooled = peer_trade and len(self.members) > 1
        self.loss_shares = {name: loss_share(window, name) for name in self.members}
        self.problem = PricingProblem(self.host, rules.risk_weight, rules.confidence)
        self.rules = PriceRules(window, self.members)

        self._groups = {COALITION: self.members} if self.pooled else {name: [name] for name in self.members}
        self.prices: dict[str, tuple[Expr, Expr]] = {}
        for follower, members in self._groups.items():
            self.problem.follower(follower)
            self.prices |= dict.fromkeys(members, self.rules.post(self.problem, members))
        # The paper has no heat. Users pay its tariff, but only a posted price makes sellers meet the need.
        self.heat_prices = {name: Expr.of(window.tariffs["heat"]) for name in self.members}
        self.heat_sellers = [
            name
            for name in self.members
            if scenario.parties[name].role != "consumer"
            and any("heat" in device.carriers for device in window.devices_of(name).values())
        ]
        for name in self.heat_sellers:
            limits = window.tariffs["heat_min"], window.tariffs["heat_max"]
            self.heat_prices[name] = self.problem.curve(f"{name}.heat", *limits)
        outlooks = zip(ensemble.probabilities.tolist(), ensemble.forecasts(window), strict=True)
        self.futures = [self._future(probability, forecasts) for probability, forecasts in outlooks]
        self._share_first_step()

    def _future(self, probability: float, forecasts: Mapping[str, Array]) -> Future:
        window, problem = self.window, self.problem
        model = partial(PartyModel, window=window, forecasts=forecasts, probability=probability)
        future = Future(
            probability, model(problem.scenario(probability), owners=[self.host], follower=False), {}
        )
        for follower, members in self._groups.items():
            block = problem.followers[follower]
            models = {name: model(block, owners=[name], follower=True) for name in members}
            self._bill(block, models, future.host.hours)
            future.members.update(models)
        close_site(future.models)
        return future

    def _bill(self, block: Block, models: dict[str, PartyModel], hours: Array) -> None:
        window, problem = self.window, self.problem
        net_kw = Expr.total(
            (m.p_kw * (1 + self.loss_shares[name]) for name, m in models.items()), window.steps
        )
        # With a variable for each side, a bill is one product, and the bounds of `exact` are far tighter.
        low_kw, high_kw = block.program.range(net_kw)
        bought_kw = block.variable(f"{block.name}.bought_kw", 0.0, np.maximum(high_kw, 0))
        sold_kw = block.variable(f"{block.name}.sold_kw", 0.0, np.maximum(-low_kw, 0))
        block.equal(bought_kw - sold_kw, net_kw)
        block.cost(sold_kw * (hours * _FRICTION * window.price_scale), real=False)
        buy, sell = self.prices[next(iter(models))]
        problem.bill(block, buy, bought_kw * hours)
        problem.bill(block, sell, sold_kw * -hours)
        for name, model in models.items():
            problem.bill(block, self.heat_prices[name], model.heat_kw * hours)

    def _share_first_step(self) -> None:
        """The step that is applied cannot depend on the scenario. States and trades follow setpoints."""
        first, *others = sorted(self.futures, key=lambda future: -future.probability)
        for future in others:
            for model, reference in zip(future.models, first.models, strict=True):
                block = self.problem.leader if model is future.host else model.block
                for name, device in model.devices.items():
                    for signal in ("curtailed_kw",) if isinstance(device, Renewable) else device.setpoints:
                        if signal in model.signals[name]:
                            block.equal(model.signals[name][signal][:1], reference.signals[name][signal][:1])
