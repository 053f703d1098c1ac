"""The game as a pricing problem: the aggregator (eqs. 6-11) and the microgrids (eqs. 12-26)."""

from collections.abc import Mapping
from dataclasses import dataclass

from equiwatt.controllers.games.microgrids.pool import Pool
from equiwatt.controllers.games.microgrids.prices import PriceRules
from equiwatt.controllers.models.balances import (
    close_heat,
    close_with_grid,
    electric_loss_kw,
    heat_to_make_kw,
)
from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.optim.expression import Expr
from equiwatt.controllers.optim.program import Block
from equiwatt.controllers.pricing import PricingProblem
from equiwatt.controllers.uncertainty import reduced_ensemble
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Renewable

COALITION = "coalition"


@dataclass(frozen=True)
class Future:
    """Everybody's model in one scenario."""

    probability: float
    host: PartyModel
    members: dict[str, PartyModel]
    pool: Pool | None

    @property
    def models(self) -> list[PartyModel]:
        return [self.host, *self.members.values()]


class Market:
    """The host is the aggregator, and every other party with a device is a microgrid."""

    def __init__(self, window: Window, peer_trade: bool) -> None:
        scenario, rules = window.scenario, window.scenario.market.microgrids
        self.window, self.host = window, scenario.host
        self.members = [name for name in scenario.parties if name != self.host and scenario.devices_of(name)]
        self.pooled = peer_trade and len(self.members) > 1
        self.problem = PricingProblem(self.host, rules.risk_weight, rules.confidence)
        self.rules = PriceRules(window, self.members)

        # A coalition would buy through its cheapest member and sell through its dearest. So that this gains
        # nothing, all its members get the same prices.
        groups = {COALITION: self.members} if self.pooled else {name: [name] for name in self.members}
        self._blocks: dict[str, Block] = {}
        self.prices: dict[str, tuple[Expr, Expr]] = {}
        for follower, members in groups.items():
            self._blocks |= dict.fromkeys(members, self.problem.follower(follower))
            self.prices |= dict.fromkeys(members, self.rules.post(self.problem, members))

        self.ensemble = reduced_ensemble(window, rules.draws, rules.scenarios, certain_steps=1)
        outlooks = zip(self.ensemble.probabilities.tolist(), self.ensemble.forecasts(window), strict=True)
        self.futures = [self._future(probability, forecasts) for probability, forecasts in outlooks]
        self._share_first_step()

    def _future(self, probability: float, forecasts: Mapping[str, Array]) -> Future:
        window, problem = self.window, self.problem

        def model(block: Block, name: str) -> PartyModel:
            follows = name != self.host
            return PartyModel(
                block, window, [name], follower=follows, forecasts=forecasts, probability=probability
            )

        host = model(problem.scenario(probability), self.host)
        members = {name: model(block, name) for name, block in self._blocks.items()}
        future = Future(probability, host, members, Pool(window, members) if self.pooled else None)
        for name, member in members.items():
            net_kw = member.p_kw
            if future.pool:
                net_kw = net_kw + future.pool.sent_kw[name] - future.pool.received_kw[name]
            (buy, sell), (bought_kw, sold_kw) = self.prices[name], member.split(name, net_kw)
            problem.bill(member.block, buy, bought_kw * member.hours)
            problem.bill(member.block, sell, sold_kw * -member.hours)
            problem.bill(member.block, window.tariffs["heat"], member.heat_kw * member.hours)
        drawn_kw = Expr.total((model.p_kw for model in future.models), window.steps)
        close_with_grid(host, drawn_kw + electric_loss_kw(window, future.models))
        close_heat(host, heat_to_make_kw(window, future.models))
        return future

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
