"""The planning model of one party, or of several that pool their devices."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.models.devices import Context, plan_device
from equiwatt.controllers.optim.expression import Expr
from equiwatt.controllers.optim.program import Block
from equiwatt.controllers.window import Window
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import FLOWS, Array
from equiwatt.scenarios.spec.devices import Converter, HeatTank, Renewable

# Limits that the plan may be unable to keep cost this many typical prices for each kWh beyond them.
_NETWORK_PENALTY = 10.0
_CONTRACT_PENALTY = 100.0


@dataclass(frozen=True)
class _Promise:
    party: str
    key: str
    limit_kw: float
    excess_kw: Expr


class PartyModel:
    """Writes the devices of `owners` into `block`, with every cost but the bills for electricity and heat.

    A follower has its ties broken, so that its answer to prices is unique. `forecasts` and `probability`
    serve a party that is modelled once for each scenario. The connection limits of the host, and of an
    operator that `heads_community`, are on all that they buy for others too: `close_with_grid` keeps those.
    """

    def __init__(
        self,
        block: Block,
        window: Window,
        owners: Sequence[str],
        *,
        follower: bool,
        forecasts: Mapping[str, Array] | None = None,
        probability: float = 1.0,
        heads_community: bool = False,
    ) -> None:
        self.block, self.window, self.owners = block, window, list(owners)
        self.hours = window.hours * probability
        self.devices = window.devices_of(*owners)
        tie_price = window.scenario.market.tie_break * window.price_scale if follower else 0.0
        forecasts = window.forecasts if forecasts is None else forecasts
        self.signals = {
            name: plan_device(device, Context(name, block, window, self.hours, forecasts, tie_price))
            for name, device in self.devices.items()
        }
        self.p_kw, self.heat_kw = self.total("p_kw"), self.total("heat_kw")
        self._promises: list[_Promise] = []
        self._buy_gas()
        self._keep_network_limits()
        for owner in owners:
            if owner != window.scenario.host and not heads_community:
                self.keep_connection_limits(owner, self.total("p_kw", owner))

    def total(self, flow: str, owner: str | None = None) -> Expr:
        return Expr.total(
            (
                signals[flow]
                for name, signals in self.signals.items()
                if flow in signals and owner in (None, self.devices[name].owner)
            ),
            self.window.steps,
        )

    def by_place(self, flow: str) -> dict[tuple[str, str | None], Expr]:
        """Net `p_kw` by owner and bus, or net `heat_kw` by owner and junction."""
        scenario = self.window.scenario
        groups: dict[tuple[str, str | None], list[Expr]] = defaultdict(list)
        for name, device in self.devices.items():
            if flow in self.signals[name]:
                junction = device.junction if scenario.heat_network else None
                groups[device.owner, device.bus if flow == "p_kw" else junction].append(
                    self.signals[name][flow]
                )
        return {key: Expr.total(flows, self.window.steps) for key, flows in groups.items()}

    def split(self, name: str, net_kw: Expr) -> tuple[Expr, Expr]:
        """What is bought and what is sold. They exclude each other wherever buying is the dearer."""
        sold = self.block.positive_part(f"{self.block.name}.{name}_sold_kw", -net_kw)
        return net_kw + sold, sold

    def trade_at(self, name: str, net_kw: Expr, buy_price: Array, sell_price: Array) -> None:
        """Pay for a net draw at prices that are fixed."""
        bought, sold = self.split(name, net_kw)
        self.block.cost((bought * buy_price - sold * sell_price) * self.hours)

    def keep_connection_limits(self, owner: str, net_kw: Expr) -> None:
        """Hold a party's purchases and sales to its `import_max_kw` and `export_max_kw`. See `check`."""
        party = self.window.scenario.parties[owner]
        for key, limit_kw, sign in (("import", party.import_max_kw, 1), ("export", party.export_max_kw, -1)):
            if limit_kw is not None:
                excess = self._penalise(f"{owner}.{key}", net_kw * sign, limit_kw, _CONTRACT_PENALTY)
                self._promises.append(_Promise(owner, f"{key}_max_kw", limit_kw, excess))

    def check(self, point: Array) -> None:
        """Raise if a connection limit could not be kept."""
        for promise in self._promises:
            excess_kw = promise.excess_kw.value(point)
            size_kw = np.abs(self.block.program.range(promise.excess_kw)).max() + promise.limit_kw
            broken = np.flatnonzero(excess_kw > 1e-5 * size_kw)
            if len(broken):
                when = self.window.scenario.time.local(int(self.window.edges_s[broken[0]]))
                raise PlanningError(
                    f"{promise.party} cannot keep to its {promise.key} of {promise.limit_kw:g} kW: at "
                    f"{when:%Y-%m-%d %H:%M} its best plan is {excess_kw[broken[0]]:.3g} kW beyond that"
                )

    def schedules(self, point: Array) -> dict[str, dict[str, Array]]:
        """Each device's flows, setpoints and states at a solution."""
        schedules = {}
        for name, signals in self.signals.items():
            schedule = {flow: np.zeros(self.window.steps) for flow in FLOWS}
            schedule |= {signal: expr.value(point) for signal, expr in signals.items()}
            device = self.devices[name]
            if isinstance(device, Renewable):  # unless it is to be curtailed, let it beat its forecast
                curtailing = schedule["curtailed_kw"] > 1e-4 * device.p_max_kw
                schedule["output_limit_kw"] = np.where(curtailing, -schedule["p_kw"], device.p_max_kw)
            schedules[name] = schedule
        return schedules

    def _buy_gas(self) -> None:
        for owner in self.owners:
            bought = self.block.positive_part(f"{owner}.gas_kw", self.total("gas_kw", owner))
            self.block.cost(bought * (self.hours * self.window.tariffs["gas"]))

    def _keep_network_limits(self) -> None:
        scenario, network = self.window.scenario, self.window.network
        if network.power_limits_kw:
            # A sure breach now is worse than one that is only forecast.
            penalty = _NETWORK_PENALTY * np.where(np.arange(self.window.steps) == 0, 2.0, 1.0)
            for (owner, bus), net_kw in self.by_place("p_kw").items():
                if bus is not None and (owner, bus) in network.power_limits_kw:
                    low_kw, high_kw = network.power_limits_kw[owner, bus]
                    self._penalise(f"{owner}.{bus}.above", net_kw, high_kw, penalty)
                    self._penalise(f"{owner}.{bus}.below", -net_kw, -low_kw, penalty)
        # Only a tank or a ramp can force a consumer to make more heat than it uses.
        may_be_forced = any(
            isinstance(device, HeatTank) or (isinstance(device, Converter) and device.ramp_down_kw_per_h)
            for device in self.devices.values()
        )
        for (owner, junction), net_kw in self.by_place("heat_kw").items():
            if junction in network.heat_limits_kw:
                limit_kw = network.heat_limits_kw[junction]
                self._penalise(f"{owner}.{junction}.heat", net_kw, limit_kw, _NETWORK_PENALTY)
            if scenario.parties[owner].role == "consumer":
                if may_be_forced:
                    self._penalise(f"{owner}.{junction}.feed_in", -net_kw, 0.0, _NETWORK_PENALTY)
                else:
                    self.block.at_most(-net_kw, 0.0)

    def _penalise(
        self, name: str, power_kw: Expr, limit_kw: Array | float, typical_prices: Array | float
    ) -> Expr:
        highest_kw = self.block.program.range(power_kw)[1]
        binding = (highest_kw > limit_kw).astype(float)
        excess_kw = (power_kw - np.minimum(limit_kw, highest_kw)) * binding
        excess_kw = self.block.positive_part(f"{name}_excess_kw", excess_kw)
        self.block.cost(excess_kw * (self.hours * typical_prices * self.window.price_scale), real=False)
        return excess_kw


def checked_schedules(models: Sequence[PartyModel], point: Array) -> dict[str, dict[str, Array]]:
    """The schedules of all their devices. Raises `PlanningError` if a connection limit is broken."""
    schedules: dict[str, dict[str, Array]] = {}
    for model in models:
        model.check(point)
        schedules |= model.schedules(point)
    return schedules
