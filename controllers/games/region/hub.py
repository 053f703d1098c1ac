"""An operator's energy hub, its balances, and its dispatch factors (eqs. 31-34)."""

from collections.abc import Mapping, Sequence

import numpy as np

from equiwatt.controllers.games.region.communities import Community
from equiwatt.controllers.games.region.setting import Region
from equiwatt.controllers.models.balances import close_heat, close_with_grid, made_ahead_kw
from equiwatt.controllers.models.party import NETWORK_PENALTY, PartyModel
from equiwatt.controllers.optim.components import Block, balance_variable
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Player
from equiwatt.controllers.optim.recipe import Flow, total
from equiwatt.scenarios.messages import Array, Carrier
from equiwatt.scenarios.spec.devices import Orc, PowerToGas
from equiwatt.scenarios.spec.scenario import Scenario

Owed = Mapping[
    Carrier, Sequence[Flow | Array]
]  # all that a hub must give besides its users' heat; negative if given
_IDLE_KW = 1e-3


def hub_balance(b: Block) -> None:
    """lacking[t] = what the hub's devices draw + what it owes.

    The multiplier of this is its marginal cost.
    """
    balance_variable(b, "lacking_kw", lambda b, t: b.needed_kw[t])


class Hub:
    """The operator's devices. It settles what electricity it lacks with the grid, and pays for unmet heat."""

    def __init__(
        self,
        player: Player,
        region: Region,
        community: Community,
        owed_kw: Owed,
        users_heat_kw: Mapping[str | None, Flow | Array],
    ) -> None:
        self.player = player
        self.window = window = region.window
        heads = window.scenario.parties[community.operator].role == "operator"
        self.model = model = PartyModel(
            player, window, [community.operator], follower=False, heads_community=heads
        )
        own_kw = {junction: net_kw for (_, junction), net_kw in model.by_place("heat_kw").items()}
        delays_s, limits_kw = window.network.heat_delays_s, window.network.heat_limits_kw
        hub_delay_s = delays_s.get(str(community.junction), 0.0)
        needs_kw: dict[Carrier, list[Flow | Array]] = {"electricity": [model.p_kw], "heat": []}
        for junction in {**own_kw, **users_heat_kw}:
            net_kw = total([own_kw.get(junction, 0.0), users_heat_kw.get(junction, 0.0)], window.steps)
            needs_kw["heat"].append(
                made_ahead_kw(model, junction, net_kw, delays_s.get(str(junction), 0.0) - hub_delay_s)
            )
            if junction in own_kw and junction in limits_kw:
                model.limit(f"substation at {junction}", net_kw, 1, limits_kw[junction], NETWORK_PENALTY)
        self.lacking_kw = {
            carrier: player.add(
                hub_balance, carrier, needed_kw=total([*own, *owed_kw[carrier]], window.steps)
            )["lacking_kw"]
            for carrier, own in needs_kw.items()
        }
        close_with_grid(model, self.lacking_kw["electricity"])
        # At a lower price, a CHP that follows heat could run for its electricity, and have a neighbour dump
        # the rest.
        close_heat(model, self.lacking_kw["heat"], dumping=region.waste_prices["heat"])

    def marginal_cost(self, carrier: Carrier, matrices: Matrices, slopes: Array) -> Array:
        """Per kWh, from the slope of the cost and the limits in each variable of the program."""
        _, columns = matrices.columns_of(self.lacking_kw[carrier])
        return np.asarray(slopes[columns] / matrices.scale[columns] / self.window.hours)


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
