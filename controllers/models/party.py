"""The planning model of one party, or of several that pool their devices."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from equiwatt.controllers.models.devices import Outlook, device_recipe
from equiwatt.controllers.models.extension import ExtendedParty
from equiwatt.controllers.models.terms import bill, gas_bill, no_feed_in, one_price_bill, soft_limit
from equiwatt.controllers.optim.matrices import Values
from equiwatt.controllers.optim.program import Part, Player
from equiwatt.controllers.optim.recipe import Flow, total
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import FLOWS, Array
from equiwatt.scenarios.spec.devices import (
    Building,
    Chiller,
    Converter,
    Device,
    HeatLoad,
    HeatTank,
    Renewable,
)

# Limits that the plan may be unable to keep cost this many typical prices for each kWh beyond them.
NETWORK_PENALTY = 10.0
CONTRACT_PENALTY = 100.0
_DERATING_PENALTY = 200.0  # above the others, since no price makes a broken device work


class PartyModel:
    """Gives `player` the devices of `owners`, with every cost but the bills for electricity and heat.

    A follower has its ties broken, so that its answer to prices is unique. `forecasts` and `probability`
    serve a party that is modelled once for each scenario. The connection limits of the host, and of an
    operator that `heads_community`, are on all that they buy for others too: `close_with_grid` keeps those.
    """

    def __init__(
        self,
        player: Player,
        window: Window,
        owners: Sequence[str],
        *,
        follower: bool,
        forecasts: Mapping[str, Array] | None = None,
        probability: float = 1.0,
        heads_community: bool = False,
    ) -> None:
        self.player, self.window, self.owners = player, window, list(owners)
        player.owners += [owner for owner in owners if owner not in player.owners]
        self.name = owners[0] if len(owners) == 1 else player.name
        self.hours = window.hours * probability
        self.devices = window.devices_of(*owners)
        self.signals: dict[str, dict[str, Flow]] = {}
        self._device_parts: dict[str, list[Part]] = defaultdict(list)
        tie_price = window.scenario.market.tie_break * window.price_scale if follower else 0.0
        forecasts = window.forecasts if forecasts is None else forecasts
        for owner in owners:
            self._add_devices(owner, forecasts, probability, tie_price * window.tie_shares.get(owner, 1.0))
            if (gas_kw := self.total("gas_kw", owner)).ports:
                player.add(gas_bill, owner, net_kw=gas_kw, price=window.tariffs["gas"], hours=self.hours)
            if owner != window.scenario.host and not heads_community:
                self.keep_connection_limits(owner, self.total("p_kw", owner))
        self.p_kw, self.heat_kw = self.total("p_kw"), self.total("heat_kw")
        self._keep_deratings()
        self._keep_power_limits()
        self._keep_heat_limits()

    def total(self, flow: str, owner: str | None = None) -> Flow:
        names = self.devices if owner is None else self.window.devices_of(owner)
        return total(
            (self.signals[name][flow] for name in names if flow in self.signals[name]), self.window.steps
        )

    def by_place(self, flow: str) -> dict[tuple[str, str | None], Flow]:
        """Net `p_kw` by owner and feed point, or net `heat_kw` by owner and junction."""
        groups: dict[tuple[str, str | None], list[Flow]] = defaultdict(list)
        for name, device in self.devices.items():
            if flow in self.signals[name]:
                place = device.feed_point if flow == "p_kw" else self._junction(device)
                groups[device.owner, place].append(self.signals[name][flow])
        return {key: total(flows, self.window.steps) for key, flows in groups.items()}

    def pay(
        self, what: str, net_kw: Flow, buy: Flow | Array, sell: Flow | Array, to: Player | None = None
    ) -> Part:
        """Add a bill for a net draw. Without `to`, the money leaves the site."""
        key, terms = f"{self.name} {what}", {"net_kw": net_kw, "hours": self.hours}
        if buy is sell:
            return self.player.add(one_price_bill, key, payee=to, price=buy, **terms)
        return self.player.add(bill, key, payee=to, buy_price=buy, sell_price=sell, **terms)

    def limit(
        self, name: str, power_kw: Flow, direction: int, limit_kw: Array | float, penalty: Array | float
    ) -> Flow:
        """Keep direction × power below a limit, at `penalty` typical prices for each kWh beyond.

        Returns that excess.
        """
        limit_kw = self.window.each_step(limit_kw)
        if not (limited := np.isfinite(limit_kw)).any():
            return Flow()
        return self.player.add(
            soft_limit,
            name,
            power_kw=power_kw,
            direction=limited * float(direction),
            limit_kw=np.where(limited, limit_kw, 0.0),
            price=self.window.each_step(penalty * self.window.price_scale),
            hours=self.hours,
        )["excess_kw"]

    def keep_connection_limits(self, owner: str, net_kw: Flow) -> None:
        """Hold a party to its `import_max_kw` and `export_max_kw`, or else to the least breach of them."""
        import_kw, export_kw = self.window.scenario.parties[owner].planned_limits_kw
        for key, limit_kw, sign in (("import", import_kw, 1), ("export", export_kw, -1)):
            if limit_kw < np.inf:
                self.limit(f"{owner} {key}", net_kw, sign, limit_kw, CONTRACT_PENALTY)

    def schedules(self, values: Values) -> dict[str, dict[str, Array]]:
        """Each device's flows, setpoints and states at a solution."""
        schedules = {}
        for name, signals in self.signals.items():
            schedule = {flow: np.zeros(self.window.steps) for flow in FLOWS}
            schedule |= {signal: values[flow] for signal, flow in signals.items()}
            device = self.devices[name]
            if isinstance(device, Renewable):  # unless it is to be curtailed, let it beat its forecast
                curtailing = schedule["curtailed_kw"] > 1e-4 * device.p_max_kw
                schedule["output_limit_kw"] = np.where(curtailing, -schedule["p_kw"], device.p_max_kw)
            schedules[name] = schedule
        return schedules

    def device_costs(self, values: Values, owner: str) -> float:
        """An owner's upkeep and discomfort, less the worth of what it consumes. Energy is not among them."""
        return sum(values.money_of(part) for part in self._device_parts[owner])

    def _add_devices(
        self, owner: str, forecasts: Mapping[str, Array], probability: float, tie_price: float
    ) -> None:
        window, devices = self.window, self.window.devices_of(owner)
        recipes = {
            name: device_recipe(device, Outlook(name, window, self.hours, forecasts, tie_price))
            for name, device in devices.items()
        }
        if owner in window.extensions:
            whole = ExtendedParty(window, owner, recipes, probability)
            parts = [self.player.add_recipe("party", owner, whole.recipe)]
            self.signals |= {
                name: signals_of(devices[name], parts[0], whole.prefixes[name]) for name in devices
            }
        else:
            parts = [self.player.add_recipe("device", name, recipe) for name, recipe in recipes.items()]
            self.signals |= {part.key: signals_of(devices[part.key], part) for part in parts}
        self._device_parts[owner] = parts

    def _junction(self, device: Device) -> str | None:
        return device.junction if self.window.scenario.heat_network else None

    def _keep_deratings(self) -> None:
        """As limits that bend, they serve every kind, and cannot clash with a ramp or a store's closing
        level.
        """
        for name in (name for name in self.window.deratings if name in self.devices):
            for derating in self.window.deratings[name]:
                most_kw = self.window.each_step(derating.most_kw)
                most_kw[0] = np.inf if derating.on_trial else most_kw[0]
                power_kw, sign = self.signals[name][derating.signal], derating.sign
                self.limit(f"{name} derated {sign:+}", power_kw, sign, most_kw, _DERATING_PENALTY)

    def _keep_power_limits(self) -> None:
        limits_kw = self.window.network.power_limits_kw
        # A sure breach now is worse than one that is only forecast.
        penalty = NETWORK_PENALTY * np.where(np.arange(self.window.steps) == 0, 2.0, 1.0)
        for (owner, place), net_kw in self.by_place("p_kw").items() if limits_kw else ():
            if place is not None and (owner, place) in limits_kw:
                low_kw, high_kw = limits_kw[owner, place]
                self.limit(f"{owner} draw at {place}", net_kw, 1, high_kw, penalty)
                self.limit(f"{owner} feed at {place}", net_kw, -1, -low_kw, penalty)

    def _keep_heat_limits(self) -> None:
        network, devices = self.window.network, self.devices.values()
        feeding = {
            (device.owner, self._junction(device))
            for device in devices
            if "heat" in device.carriers and not isinstance(device, HeatLoad | Building | Chiller)
        }
        # Only a tank or a ramp can force a consumer to make more heat than it uses.
        may_be_forced = any(
            isinstance(device, HeatTank) or (isinstance(device, Converter) and device.ramp_down_kw_per_h)
            for device in devices
        )
        for (owner, junction), net_kw in self.by_place("heat_kw").items():
            self.limit(
                f"{owner} heat at {junction}",
                net_kw,
                1,
                network.heat_limit_kw(owner, junction),
                NETWORK_PENALTY,
            )
            if self.window.scenario.parties[owner].role == "consumer" and (owner, junction) in feeding:
                if may_be_forced:
                    self.limit(f"{owner} heat fed at {junction}", net_kw, -1, 0.0, NETWORK_PENALTY)
                else:
                    self.player.add(no_feed_in, f"{owner} at {junction}", heat_kw=net_kw)


def signals_of(device: Device, part: Part, prefix: str = "") -> dict[str, Flow]:
    """The components of a device's block that are named as its signals, and its other expressions."""
    others = [name.removeprefix(prefix) for name in part.template.expressions if name.startswith(prefix)]
    names = dict.fromkeys([*FLOWS, *device.setpoints, *device.signals, *others])
    return {name: part[prefix + name] for name in names if prefix + name in part}


def joint_schedules(models: Sequence[PartyModel], values: Values) -> dict[str, dict[str, Array]]:
    """The schedules of all their devices."""
    schedules: dict[str, dict[str, Array]] = {}
    for model in models:
        schedules |= model.schedules(values)
    return schedules
