"""What `community` and `park` share: the host sits between the parties and the public grid."""

from dataclasses import dataclass

from equiwatt.controllers.alone import payoffs_alone
from equiwatt.controllers.models.balances import close_site
from equiwatt.controllers.models.party import PartyModel, joint_schedules
from equiwatt.controllers.optim.recipe import Flow
from equiwatt.controllers.pricing import PricingProblem, find_equilibrium
from equiwatt.controllers.pricing.equilibrium import MAKE_WHOLE
from equiwatt.controllers.pricing.posting import Posting
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Carrier, Plan, Supply, Transfer


@dataclass(frozen=True)
class Rates:
    """What a party pays for what it draws, and earns for what it feeds. The first is never the lower."""

    buy: Flow | Array
    sell: Flow | Array


class PostedPrices:
    """The host leads. Each party that `serve` is called for follows."""

    def __init__(self, window: Window) -> None:
        self.window, self.host = window, window.scenario.host
        self.problem = PricingProblem(self.host, window.steps)
        self._models = [PartyModel(self.problem.leader, window, [self.host], follower=False)]
        self._rates: list[tuple[str, Carrier, Rates]] = []

    def curve(self, name: str, carrier: Carrier, *, leader_sells: bool) -> Flow:
        """A price for the host to choose: between the grid's two, or the two limits on heat."""
        keys = ("heat_min", "heat_max", "heat")
        if carrier == "electricity":
            keys = ("grid_sell", "grid_buy", "grid_buy" if leader_sells else "grid_sell")
        low, high, tariff = (self.window.tariffs[key] for key in keys)
        return self.problem.post(name, Posting.of(self.window, name, low, high, tariff, leader_sells))

    def serve(self, party: str, electricity: Rates, heat: Rates) -> None:
        model = PartyModel(self.problem.follower(party), self.window, [party], follower=True)
        self._models.append(model)
        self._bill(model, "electricity", model.p_kw, electricity)
        self._bill(model, "heat", model.heat_kw, heat)

    def _bill(self, model: PartyModel, carrier: Carrier, net_kw: Flow, rates: Rates) -> None:
        self._rates.append((model.name, carrier, rates))
        model.pay(carrier, net_kw, rates.buy, rates.sell, to=self.problem.leader)

    def close(self) -> PricingProblem:
        """Have the host balance electricity with the grid, and heat with its own plant."""
        close_site(self._models)
        return self.problem

    def plan(self) -> Plan:
        found = find_equilibrium(self.close(), self.window)
        values = found.values
        plan = Plan(
            self.window.edges_s,
            joint_schedules(self._models, values),
            supplies=[
                Supply(party, carrier, self.host, values[rates.buy], values[rates.sell])
                for party, carrier, rates in self._rates
            ],
            transfers=[
                Transfer(self.host, party, MAKE_WHOLE, paid / self.window.hours)
                for party, paid in found.make_whole.items()
            ],
            details={"notes": found.notes} if found.notes else {},
            prices=found.prices,
            payoffs=found.payoffs,
            regrets=found.regrets,
            leader_payoff=found.leader_payoff,
            upper_bound=found.upper_bound,
            payoffs_alone=payoffs_alone(self.window) if self.window.first_of_day else {},
        )
        return found.enter(plan)
