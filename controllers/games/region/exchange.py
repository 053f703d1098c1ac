"""Steps 2 and 4 of section 4.5.2: the prices between communities at which every purchase meets a sale.

The paper feels its way to these prices by a gradient. With the users' loads held, each operator's problem is
convex, so they are the multipliers of one program that minimises the operators' summed costs.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.games.region.followers import Custom
from equiwatt.controllers.games.region.hub import Hub
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.games.region.repricing import PriceStep
from equiwatt.controllers.games.region.routes import CARRIERS, Route
from equiwatt.controllers.games.region.setting import Region
from equiwatt.controllers.models.balances import electric_loss_kw
from equiwatt.controllers.optim.expression import Term
from equiwatt.controllers.optim.program import Program, compile_blocks
from equiwatt.controllers.optim.qp import solve
from equiwatt.scenarios.messages import Array, Carrier

_NO_TRADE = 1e-5  # of a route's limit: less is the solver's rounding


@dataclass(frozen=True)
class Losses:
    """The networks' losses, as an earlier clearing left them. Nobody plans on moving the host's part."""

    sent_kw: Array  # route × step: where each line loss is linearised
    price: Array  # route × step: what the buyer's energy was worth
    hosts_kw: dict[Carrier, Array]  # all that the networks lose, less what buyers pay for

    @classmethod
    def first(cls, region: Region) -> "Losses":
        window, none = region.window, np.zeros((len(region.routes), region.window.steps))
        hosts_kw: dict[Carrier, Array] = {
            "electricity": 0 * window.hours,
            "heat": region.pipes_kw,
        }
        return cls(none, none + window.tariffs["grid_buy"], hosts_kw)

    def distance_kw(self, other: "Losses", routes: list[Route]) -> float:
        """By how much a balance is off, if it was closed with these losses and `other` came true."""
        lines = (
            np.array([route.loss_per_kw for route in routes])[:, None] * (self.sent_kw - other.sent_kw) ** 2
        )
        hosts = [np.abs(self.hosts_kw[carrier] - other.hosts_kw[carrier]).max() for carrier in CARRIERS]
        return float(max(lines.max(initial=0.0), *hosts))


@dataclass(frozen=True)
class Clearing:
    """Every hub's dispatch and every trade. The mappings are by operator."""

    region: Region
    customs: Mapping[str, Custom]
    losses: Losses
    hubs: dict[str, Hub]
    point: Array
    sent_kw: Array  # route × step
    prices: dict[tuple[str, Carrier], Array]  # what each operator sells for, which is its marginal cost
    worth: float  # the operators' summed payoffs, less the costs that only steer
    offers: dict[str, Offer]  # those proposed, if there were price steps

    def takings(self, operator: str) -> float:
        """From its users and its trades."""
        money = self.customs[operator].revenue
        for route, sent_kw in zip(self.region.routes, self.sent_kw, strict=True):
            sign = (route.seller == operator) - (route.buyer == operator)
            money += sign * float(
                (self.prices[route.seller, route.carrier] * sent_kw) @ self.region.window.hours
            )
        return money

    def payoff(self, operator: str) -> float:
        return self.takings(operator) - self.hubs[operator].block.real_cost(self.point)

    def aim(self, operator: str) -> float:
        """What an operator maximises: its payoff, less the costs that only steer."""
        return self.takings(operator) - compile_blocks([self.hubs[operator].block]).objective(self.point)

    def margin(self, operator: str, custom: Custom) -> float:
        """What an operator would earn from its users, at these marginal costs."""
        cost_per_h = self.prices[operator, "electricity"] * custom.served_kw
        cost_per_h += self.prices[operator, "heat"] * custom.total_heat_kw
        return custom.revenue - float(cost_per_h @ self.region.window.hours)

    def stake(self, operator: str) -> float:
        """What an operator's regret is a share of: its payoff, or at break-even 1 % of its turnover."""
        window, custom, model = self.region.window, self.customs[operator], self.hubs[operator].model
        hub_kw = sum(np.abs(flow.value(self.point)) for flow in (model.p_kw, model.heat_kw))
        energy_kwh = (
            custom.bought_kw + custom.sold_kw + np.abs(custom.total_heat_kw) + hub_kw
        ) @ window.hours
        return max(abs(self.payoff(operator)), 0.01 * window.price_scale * max(float(energy_kwh), 1.0))

    def losses_caused(self) -> Losses:
        region = self.region
        window, routes = region.window, region.routes
        hubs_kw = electric_loss_kw(window, [hub.model for hub in self.hubs.values()]).value(self.point)
        hosts_kw: dict[Carrier, Array] = {
            "electricity": hubs_kw + sum(custom.loss_kw for custom in self.customs.values()),
            "heat": region.pipes_kw,
        }
        for route, sent_kw in zip(routes, self.sent_kw, strict=True):
            hosts_kw[route.carrier] = hosts_kw[route.carrier] - route.loss_kw(sent_kw)
        price = np.array([self.prices[route.buyer, route.carrier] for route in routes])
        return Losses(self.sent_kw, price.reshape(self.sent_kw.shape), hosts_kw)


def clear(
    region: Region,
    customs: Mapping[str, Custom],
    losses: Losses,
    steps: Mapping[str, PriceStep] | None = None,
) -> Clearing:
    """With `steps`, each operator also moves its offer, on a local model of what that earns."""
    window, program = region.window, Program()
    blocks = {operator: program.block(operator) for operator in customs}
    owed_kw: dict[str, dict[Carrier, Term]] = {}
    moves = {operator: step.write(blocks[operator]) for operator, step in (steps or {}).items()}
    for operator, custom in customs.items():
        served_kw = moves[operator].served_kw if operator in moves else custom.served_kw
        owed_kw[operator] = {"electricity": served_kw, "heat": 0.0}
    for carrier in CARRIERS:
        owed_kw[window.scenario.host][carrier] = (
            owed_kw[window.scenario.host][carrier] + losses.hosts_kw[carrier]
        )

    sent = []
    for index, route in enumerate(region.routes):
        block, before_kw = blocks[route.buyer], losses.sent_kw[index]
        sent_kw = block.variable(f"{route.carrier}_from_{route.seller}", 0.0, region.limits_kw[index])
        # Newton's step on the quadratic loss: its tangent in the balance, and its curvature as a cost.
        loss_kw = (
            sent_kw * (route.loss_share + 2 * route.loss_per_kw * before_kw)
            - route.loss_per_kw * before_kw**2
        )
        worth = np.maximum(losses.price[index] + region.waste_prices[route.carrier], 0)
        block.cost_squares("", window.hours * worth * route.loss_per_kw, sent_kw - before_kw, real=False)
        received_kw = region.carry(block, index, sent_kw, loss_kw)
        for operator, owed in ((route.seller, sent_kw), (route.buyer, -received_kw)):
            owed_kw[operator][route.carrier] = owed + owed_kw[operator][route.carrier]
        sent.append(sent_kw)

    hubs = {
        each.operator: Hub(
            blocks[each.operator], region, each, owed_kw[each.operator], customs[each.operator].heat_kw
        )
        for each in region.communities
    }
    qp = compile_blocks(list(blocks.values()))
    solution = solve(qp)
    point = solution.x
    slopes = qp.squares * point + qp.linear + qp.inequalities()[0].T @ solution.multipliers
    flows_kw = np.array([sent_kw.value(point) for sent_kw in sent]).reshape(losses.sent_kw.shape)
    flows_kw[flows_kw < _NO_TRADE * np.array([route.most_kw for route in region.routes])[:, None]] = 0.0
    return Clearing(
        region,
        customs,
        losses,
        hubs,
        point,
        flows_kw,
        {
            (name, carrier): hub.marginal_cost(carrier, slopes)
            for name, hub in hubs.items()
            for carrier in CARRIERS
        },
        sum(custom.revenue for custom in customs.values()) - qp.objective(point),
        {operator: move.offer(point) for operator, move in moves.items()},
    )
