"""An operator's energy hub, its balances, and its dispatch factors (eqs. 31-34)."""

from collections.abc import Mapping

import numpy as np

from equiwatt.controllers.games.region.communities import Community
from equiwatt.controllers.games.region.setting import Region
from equiwatt.controllers.models.balances import close_heat, close_with_grid, dating, dump_price
from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.optim.expression import Expr, Term
from equiwatt.controllers.optim.program import Block
from equiwatt.scenarios.messages import Array, Carrier
from equiwatt.scenarios.spec.devices import Orc, PowerToGas
from equiwatt.scenarios.spec.scenario import Scenario

_OVER_SUBSTATION = 10.0  # typical prices for each kWh that a substation could not pass
_IDLE_KW = 1e-3


class Hub:
    """The operator's devices. It settles what electricity it lacks with the grid, and pays for unmet heat."""

    def __init__(
        self,
        block: Block,
        region: Region,
        community: Community,
        owed_kw: Mapping[Carrier, Term],
        users_heat_kw: Mapping[str | None, Term],
    ) -> None:
        """`owed_kw` is all that it must give besides its users' heat, less what it is given."""
        self.block = block
        self.window = window = region.window
        heads = window.scenario.parties[community.operator].role == "operator"
        model = PartyModel(block, window, [community.operator], follower=False, heads_community=heads)
        self.model = model
        own_kw = {junction: net_kw for (_, junction), net_kw in model.by_place("heat_kw").items()}
        delays_s, limits_kw = window.network.heat_delays_s, window.network.heat_limits_kw
        hub_delay_s = delays_s.get(str(community.junction), 0.0)
        heat_kw = Expr.of(owed_kw["heat"], window.steps)
        for junction in own_kw | dict(users_heat_kw):
            net_kw = Expr.total([own_kw.get(junction, 0.0), users_heat_kw.get(junction, 0.0)], window.steps)
            ahead_s = delays_s.get(str(junction), 0.0) - hub_delay_s
            heat_kw += dating(window.edges_s, ahead_s) @ net_kw if ahead_s > 0 else net_kw
            if junction in own_kw and junction in limits_kw:
                self._keep_below(junction, net_kw, limits_kw[junction])
        self.lacking_kw = {
            "electricity": self._named("lacking_kw", model.p_kw + owed_kw["electricity"]),
            "heat": self._named("lacking_heat_kw", heat_kw),
        }
        close_with_grid(model, self.lacking_kw["electricity"])
        _, dumped_kw = close_heat(model, self.lacking_kw["heat"])
        # Or a CHP that follows heat could run for its electricity, and have a neighbour dump the rest.
        block.cost(dumped_kw * (window.hours * (region.waste_prices["heat"] - dump_price(model))), real=False)

    def marginal_cost(self, carrier: Carrier, slopes: Array) -> Array:
        """Per kWh, from the slope of the cost and the limits in each variable of the program."""
        lacking_kw = self.lacking_kw[carrier]
        return np.asarray(slopes[lacking_kw.columns[:, 0]] / lacking_kw.weights[:, 0] / self.window.hours)

    def _named(self, name: str, power_kw: Expr) -> Expr:
        """A variable of its own, with room either way, so that the balance has a price in every step."""
        low_kw, high_kw = self.block.program.range(power_kw)
        room_kw = 0.05 * float(np.abs([low_kw, high_kw]).max()) or 1.0
        named = self.block.variable(
            f"{self.block.name}.{name}", low_kw - room_kw, high_kw + room_kw, enforce=(False, False)
        )
        self.block.equal(named, power_kw)
        return named

    def _keep_below(self, junction: str, net_kw: Expr, limit_kw: Array) -> None:
        highest_kw = self.block.program.range(net_kw)[1]
        excess_kw = (net_kw - np.minimum(limit_kw, highest_kw)) * (highest_kw > limit_kw).astype(float)
        excess_kw = self.block.positive_part(f"{self.block.name}.{junction}.over_kw", excess_kw)
        self.block.cost(
            excess_kw * (self.window.hours * _OVER_SUBSTATION * self.window.price_scale), real=False
        )


def dispatch_factors(
    scenario: Scenario, operator: str, schedules: Mapping[str, Mapping[str, Array]], output_kw: Array
) -> dict[str, Array]:
    """β and θ of eq. 33, for a hub that gives `output_kw` of electricity.

    β is power-to-gas over the electricity that the hub takes in, and θ the ORC's heat over the gas bought.
    Each is 0 where the hub takes in none.
    """
    devices = scenario.devices_of(operator)

    def total(flow: str, kind: type = object) -> Array:
        flows = [schedules[name][flow] for name, device in devices.items() if isinstance(device, kind)]
        return sum(flows, 0 * output_kw)

    def ratio(part_kw: Array, whole_kw: Array) -> Array:
        return np.divide(part_kw, whole_kw, out=0 * part_kw, where=np.minimum(part_kw, whole_kw) > _IDLE_KW)

    return {
        "beta": ratio(total("p_kw", PowerToGas), output_kw + total("p_kw")),
        "theta": ratio(total("heat_kw", Orc), total("gas_kw")),
    }
