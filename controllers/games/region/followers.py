"""How a community's alliances answer an offer (eqs. 19-22 and 43)."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from equiwatt.controllers.games.region.communities import Community
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.models.balances import electric_loss_kw
from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.optim.expression import Expr
from equiwatt.controllers.pricing import PricingProblem
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.certificate import Claim
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_NUDGE = 0.02  # share of the operator's margins by which prices move, to see how the alliances follow


class Followers:
    """Each alliance as one follower of the pricing engine, billed on its members' net load."""

    def __init__(
        self, problem: PricingProblem, window: Window, community: Community, prices: tuple[Expr, Expr, Expr]
    ) -> None:
        """`prices` are for buying and for selling electricity, on average, and for heat."""
        self.models: dict[str, PartyModel] = {}
        window, sold = _behind_the_hub(window, community), []
        for name, members in community.followers.items():
            block = problem.follower(name)
            model = self.models[name] = PartyModel(block, window, members, follower=True)
            bought_kw, sold_kw = model.split("electricity", model.p_kw)
            for price, power_kw in zip(prices, (bought_kw, -sold_kw, model.heat_kw), strict=True):
                problem.bill(block, price, power_kw * window.hours)
            sold.append(sold_kw)
        self.net_kw = Expr.total((model.p_kw for model in self.models.values()), window.steps)
        self.sold_kw = Expr.total(sold, window.steps)
        draws = defaultdict(list)
        for model in self.models.values():
            for (_, junction), net_kw in model.by_place("heat_kw").items():
                draws[junction].append(net_kw)
        self.heat_kw = {junction: Expr.total(parts, window.steps) for junction, parts in draws.items()}


def _behind_the_hub(window: Window, community: Community) -> Window:
    """A substation's limit does not bind users who share its junction with the hub. The operator keeps it."""
    own = {device.junction for device in window.scenario.devices_of(community.operator).values()}
    limits_kw = {name: kw for name, kw in window.network.heat_limits_kw.items() if name not in own}
    return replace(window, network=replace(window.network, heat_limits_kw=limits_kw))


@dataclass(frozen=True)
class Custom:
    """An offer, and what the alliances do under it, each solved alone."""

    offer: Offer
    point: Array
    bought_kw: Array  # by all alliances, from operator and grid together
    sold_kw: Array
    heat_kw: dict[str | None, Array]  # by junction
    loss_kw: Array  # what their draws add to the feeder's loss

    @property
    def served_kw(self) -> Array:
        """Net, by the operator."""
        return self.offer.share * (self.bought_kw - self.sold_kw)

    @property
    def total_heat_kw(self) -> Array:
        return sum(self.heat_kw.values(), 0 * self.bought_kw)

    @property
    def turnover_per_h(self) -> Array:
        """What the operator would take for electricity, if it had every user's custom."""
        return self.offer.buy_price * self.bought_kw - self.offer.sell_price * self.sold_kw

    @property
    def revenue(self) -> float:
        window = self.offer.window
        heat_per_h = window.tariffs["heat"] * self.total_heat_kw
        return float((self.offer.share * self.turnover_per_h + heat_per_h) @ window.hours)


class Customers:
    """One community's followers, compiled once, to answer any number of offers."""

    def __init__(self, window: Window, community: Community) -> None:
        self.window, self.problem = window, PricingProblem(community.operator)
        tariffs = window.tariffs
        # Wide enough for any offer and any nudge.
        most = np.abs([tariffs[key] for key in ("grid_buy", "grid_sell", "heat")]).max() + window.price_scale
        wide = np.full(window.steps, most)
        buy, sell, heat = (self.problem.curve(name, -wide, wide) for name in ("buy", "sell", "heat"))
        self._followers = Followers(self.problem, window, community, (buy, sell, heat))
        self.models = self._followers.models
        self._loss_kw = electric_loss_kw(window, list(self.models.values())) - window.network.electric_loss_kw
        self._game = Bilevel(self.problem)

    def answer(self, offer: Offer) -> Custom:
        return self._answer(offer, offer.mean_buy_price, offer.mean_sell_price, self.window.tariffs["heat"])

    def pull(self, custom: Custom, power_cost: Array, heat_cost: Array) -> tuple[Array, Array]:
        """What the operator gains by the alliances' answer to a rise of each mean price, buying and selling.

        Their quantities are the gradient of their least cost, so the quantities' Jacobian is symmetric. One
        answer to prices that are moved along the operator's margins thus gives the slope in every price.
        """
        offer, window = custom.offer, self.window
        heat_price = window.tariffs["heat"]
        margins = np.array(
            [
                offer.share * (offer.buy_price - power_cost),
                offer.share * (offer.sell_price - power_cost),
                heat_price - heat_cost,
            ]
        )
        nudge = _NUDGE / max(np.abs(margins).max() / window.price_scale, 1.0)
        prices = np.array([offer.mean_buy_price, offer.mean_sell_price, heat_price]) + nudge * margins
        moved = self._answer(offer, *prices)
        return (
            (moved.bought_kw - custom.bought_kw) * window.hours / nudge,
            (custom.sold_kw - moved.sold_kw) * window.hours / nudge,
        )

    def claims(self, custom: Custom) -> dict[str, Claim]:
        return {name: Claim.of_follower(self.problem, name, custom.point) for name in self.models}

    def payoff(self, custom: Custom) -> float:
        """Of all followers together."""
        return -sum(
            model.block.real_cost(custom.point) + self.problem.billed(name, custom.point)
            for name, model in self.models.items()
        )

    def _answer(self, offer: Offer, buy: Array, sell: Array, heat: Array) -> Custom:
        point = self._game.post(self.problem.scaled_prices({"buy": buy, "sell": sell, "heat": heat})).point
        nets_kw = np.array([model.p_kw.value(point) for model in self.models.values()]).reshape(-1, len(buy))
        return Custom(
            offer,
            point,
            np.maximum(nets_kw, 0).sum(axis=0),
            np.maximum(-nets_kw, 0).sum(axis=0),
            {junction: net_kw.value(point) for junction, net_kw in self._followers.heat_kw.items()},
            self._loss_kw.value(point),
        )
