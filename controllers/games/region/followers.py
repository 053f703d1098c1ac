"""How a community's alliances answer an offer (eqs. 19-22 and 43)."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from equiwatt.controllers.games.region.commitment import Commitment, held_problem
from equiwatt.controllers.games.region.communities import Community
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.models.balances import marginal_loss_kw
from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.optim.matrices import Values
from equiwatt.controllers.optim.recipe import Flow, total
from equiwatt.controllers.pricing import PricingProblem
from equiwatt.controllers.pricing.answers import enter_answer
from equiwatt.controllers.pricing.bilevel import Bilevel
from equiwatt.controllers.pricing.certificate import Claim
from equiwatt.controllers.pricing.commitment import dated_payment, owed_payment
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_NUDGE = 0.02  # share of the operator's margins by which prices move, to see how the alliances follow
_BALANCED_KW = (
    1e-6  # a smaller net load is the solver's rounding, and would spoil the scaling of a price step
)


class Followers:
    """Each alliance as one follower of the pricing engine, billed on its members' net load."""

    def __init__(
        self,
        problem: PricingProblem,
        window: Window,
        community: Community,
        buy: Flow,
        sell: Flow,
        heat: Flow | Array,
    ) -> None:
        """The prices are for buying and for selling electricity, on average, and for heat."""
        self.models: dict[str, PartyModel] = {}
        window, sold = _behind_the_hub(window, community), []
        for name, members in community.followers.items():
            model = self.models[name] = PartyModel(problem.follower(name), window, members, follower=True)
            sold.append(model.pay("electricity", model.p_kw, buy, sell, to=problem.leader)["sold_kw"])
            model.pay("heat", model.heat_kw, heat, heat, to=problem.leader)
        self.net_kw = total((model.p_kw for model in self.models.values()), window.steps)
        self.sold_kw = total(sold, window.steps)
        draws = defaultdict(list)
        for model in self.models.values():
            for (_, junction), net_kw in model.by_place("heat_kw").items():
                draws[junction].append(net_kw)
        self.heat_kw = {junction: total(parts, window.steps) for junction, parts in draws.items()}


def _behind_the_hub(window: Window, community: Community) -> Window:
    """A substation's limit does not bind users who share its junction with the hub. The operator keeps it."""
    own = {device.junction for device in window.scenario.devices_of(community.operator).values()}
    limits_kw = {name: kw for name, kw in window.network.heat_limits_kw.items() if name not in own}
    return replace(window, network=replace(window.network, heat_limits_kw=limits_kw))


@dataclass(frozen=True)
class Custom:
    """An offer, and what the alliances do under it, each solved alone."""

    offer: Offer
    values: Values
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

    def __init__(self, window: Window, community: Community, commitment: Commitment | None = None) -> None:
        self.window, self.problem = window, PricingProblem(community.operator, window.steps)
        tariffs = window.tariffs
        # Wide enough for any offer and any nudge.
        most = np.abs([tariffs[key] for key in ("grid_buy", "grid_sell", "heat")]).max() + window.price_scale
        wide = np.full(window.steps, most)
        buy, sell, heat = (self.problem.curve(name, -wide, wide) for name in ("buy", "sell", "heat"))
        self._followers = Followers(self.problem, window, community, buy, sell, heat)
        self.models = self._followers.models
        self._loss_kw = marginal_loss_kw(self.problem.leader, list(self.models.values()))
        self._held = held_problem(self.problem, commitment)
        self._game = Bilevel(self._held)

    def answer(self, offer: Offer) -> Custom:
        return self._answer(offer, offer.mean_buy_price, offer.mean_sell_price, self.window.tariffs["heat"])

    def free_answer(self, offer: Offer) -> Custom:
        """With each alliance free to switch its units as it likes."""
        matrices = self.problem.matrices
        point, _ = self._switch(matrices.point_of(self.answer(offer).values))
        return self._custom(offer, matrices.at(point))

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
        """An alliance that would rather switch its units otherwise is paid what it gives up."""
        matrices, followers = self.problem.matrices, self.problem.followers
        if not matrices.integer.any():
            return {name: Claim([player], custom.values) for name, player in followers.items()}
        planned = matrices.at(matrices.point_of(custom.values))
        point, least_costs = self._switch(planned.point)
        free, claims = matrices.at(point), {}
        for name, player in followers.items():
            least_cost = least_costs.get(name)
            gain = planned.cost(player) - free.cost(player)
            paid = 0.0 if least_cost is None else owed_payment(gain, least_cost)
            claims[name] = Claim([player], planned, least_cost, paid)
        return claims

    def make_whole(self, claim: Claim) -> Array:
        """A claim's payment, as money in each step."""
        (player,) = claim.players
        return dated_payment(claim.values.matrices, player, claim.values.point, claim.make_whole, self.window)

    def payoff(self, custom: Custom) -> float:
        """Of all followers together."""
        return custom.values.payoff(*self.problem.followers.values())

    def _answer(self, offer: Offer, buy: Array, sell: Array, heat: Array) -> Custom:
        point = self._game.post(self._held.scaled_prices({"buy": buy, "sell": sell, "heat": heat})).point
        return self._custom(offer, self._held.matrices.at(point))

    def _switch(self, point: Array) -> tuple[Array, dict[str, float | None]]:
        """The best answers of the alliances that have units to switch, and the bounds on their costs."""
        matrices, point = self.problem.matrices, point.copy()
        return point, {
            name: enter_answer(matrices, [player], point, self.window)
            for name, player in self.problem.followers.items()
            if matrices.integer[matrices.columns(player)].any()
        }

    def _custom(self, offer: Offer, values: Values) -> Custom:
        steps = self.window.steps
        nets_kw = np.array([values[model.p_kw] for model in self.models.values()]).reshape(-1, steps)
        nets_kw[np.abs(nets_kw) < _BALANCED_KW] = 0.0
        return Custom(
            offer,
            values,
            np.maximum(nets_kw, 0).sum(axis=0),
            np.maximum(-nets_kw, 0).sum(axis=0),
            {junction: values[net_kw] for junction, net_kw in self._followers.heat_kw.items()},
            values[self._loss_kw],
        )
