"""Steps 2 and 4 of section 4.5.2: the prices between communities at which every purchase meets a sale.

The paper feels its way to these prices by a gradient. With the users' loads held, each operator's problem is
convex, so they are the multipliers of one program that minimises the operators' summed costs.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.games.region.commitment import held
from equiwatt.controllers.games.region.followers import Custom
from equiwatt.controllers.games.region.hub import Hub
from equiwatt.controllers.games.region.offer import Offer
from equiwatt.controllers.games.region.repricing import PriceStep
from equiwatt.controllers.games.region.routes import CARRIERS, Route
from equiwatt.controllers.games.region.setting import Region
from equiwatt.controllers.games.region.trades import cleared_trade
from equiwatt.controllers.optim.matrices import Matrices, Values
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.optim.qp import solve
from equiwatt.controllers.optim.recipe import Flow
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
    values: Values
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
        return self.takings(operator) + self.values.payoff(self.hubs[operator].player)

    def aim(self, operator: str) -> float:
        """What an operator maximises: its payoff, less the costs that only steer."""
        return self.takings(operator) - self.values.cost(self.hubs[operator].player)

    def margin(self, operator: str, custom: Custom) -> float:
        """What an operator would earn from its users, at these marginal costs."""
        cost_per_h = self.prices[operator, "electricity"] * custom.served_kw
        cost_per_h += self.prices[operator, "heat"] * custom.total_heat_kw
        return custom.revenue - float(cost_per_h @ self.region.window.hours)

    def stake(self, operator: str) -> float:
        """What an operator's regret is a share of: its payoff, or at break-even 1 % of its turnover."""
        window, custom, model = self.region.window, self.customs[operator], self.hubs[operator].model
        hub_kw = sum(np.abs(self.values[flow]) for flow in (model.p_kw, model.heat_kw))
        energy_kwh = (
            custom.bought_kw + custom.sold_kw + np.abs(custom.total_heat_kw) + hub_kw
        ) @ window.hours
        return max(abs(self.payoff(operator)), 0.01 * window.price_scale * max(float(energy_kwh), 1.0))

    def losses_caused(self) -> Losses:
        region = self.region
        window, routes = region.window, region.routes
        hubs_kw, factors = window.each_step(window.network.electric_loss_kw), window.network.loss_factors
        for hub in self.hubs.values():
            for (_, place), net_kw in hub.model.by_place("p_kw").items():
                hubs_kw += factors.get(str(place), 0.0) * self.values[net_kw]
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
    window, steps = region.window, steps or {}
    program = Program(window.steps)
    players = {operator: program.player(operator) for operator in customs}
    moves = {operator: step.add_to(players[operator]) for operator, step in steps.items()}
    owed_kw: dict[str, dict[Carrier, list[Flow | Array]]] = {
        operator: {
            "electricity": [moves[operator]["served_kw"] if operator in moves else custom.served_kw],
            "heat": [],
        }
        for operator, custom in customs.items()
    }
    for carrier in CARRIERS:
        owed_kw[window.scenario.host][carrier].append(losses.hosts_kw[carrier])

    sent = []
    for index, route in enumerate(region.routes):
        trade = players[route.buyer].add(
            cleared_trade,
            f"{route.carrier} from {route.seller}",
            most_kw=region.limits_kw[index],
            before_kw=losses.sent_kw[index],
            loss_share=route.loss_share,
            loss_per_kw=route.loss_per_kw,
            worth=np.maximum(losses.price[index] + region.waste_prices[route.carrier], 0),
            hours=window.hours,
        )
        sent.append(trade["sent_kw"])
        owed_kw[route.seller][route.carrier].append(trade["sent_kw"])
        owed_kw[route.buyer][route.carrier].append(region.carry(trade, index))

    hubs = {
        each.operator: Hub(
            players[each.operator], region, each, owed_kw[each.operator], customs[each.operator].heat_kw
        )
        for each in region.communities
    }
    matrices = held(Matrices(program), region.commitment)
    qp = matrices.qp(program.players)
    solution = solve(qp)
    point, values = solution.x, matrices.at(solution.x)
    slopes = qp.squares * point + qp.linear + qp.inequalities()[0].T @ solution.multipliers
    flows_kw = np.array([values[sent_kw] for sent_kw in sent]).reshape(losses.sent_kw.shape)
    flows_kw[flows_kw < _NO_TRADE * np.array([route.most_kw for route in region.routes])[:, None]] = 0.0
    return Clearing(
        region,
        customs,
        losses,
        hubs,
        values,
        flows_kw,
        {
            (name, carrier): hub.marginal_cost(carrier, matrices, slopes)
            for name, hub in hubs.items()
            for carrier in CARRIERS
        },
        sum(custom.revenue for custom in customs.values()) - qp.objective(point),
        {operator: steps[operator].offer(move, values) for operator, move in moves.items()},
    )
