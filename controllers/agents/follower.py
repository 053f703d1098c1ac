"""An agent that runs a party's devices, at the prices that the game posts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from equiwatt.controllers.agents.seat import Seat, Turn
from equiwatt.controllers.horizon import horizon_edges
from equiwatt.controllers.window import Window, regrid
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Array, Decision, Plan
from equiwatt.scenarios.spec.devices import ElectricLoad, Load, Renewable

_PRICES = {"electricity": ("buy_price", "sell_price"), "heat": ("heat_buy_price", "heat_sell_price")}


@dataclass(frozen=True)
class _Lever:
    """One setpoint, by its values at the actions −1, 0 and 1."""

    device: str
    signal: str
    down: float
    rest: float
    up: float

    def order(self, action: float) -> float:
        return self.rest + abs(action) * ((self.up if action > 0 else self.down) - self.rest)

    def action(self, order: float) -> float:
        for sign, end in ((1, self.up), (-1, self.down)):
            if (order - self.rest) * (end - self.rest) > 0:
                return sign * min((order - self.rest) / (end - self.rest), 1.0)
        return 0.0


class FollowerSeat(Seat):
    """The game is played as ever, and the agent's orders then take the place of the party's."""

    def __init__(self, site: Site, party: str, ask: Callable[[Turn], Array]) -> None:
        super().__init__(site, party, [name for names in _PRICES.values() for name in names], ask)
        devices = site.scenario.devices_of(party)
        levers = (
            _lever(site, name, signal) for name, device in devices.items() for signal in device.setpoints
        )
        self._levers = [lever for lever in levers if lever.down != lever.up]
        if not self._levers:
            raise InputError.at(
                f"parties.{party}", "has no device that takes an order, so an agent has nothing to choose"
            )
        self.actions = [f"{lever.device}.{lever.signal}" for lever in self._levers]

    def window(self, time_s: int) -> Window:
        """A plan that the agent overrules proves nothing, so it needs no certificate."""
        return replace(super().window(time_s), certified=False)

    def decide(self, time_s: int, cause: str = "") -> Decision:
        decision = super().decide(time_s, cause)
        ours, edges_s = decision.setpoints, horizon_edges(self._scenario.time, time_s)

        def advice() -> Array:
            return np.array(
                [
                    lever.action(ours.get(lever.device, {}).get(lever.signal, lever.rest))
                    for lever in self._levers
                ]
            )

        actions = self._turn(edges_s, self._prices(decision.plan, edges_s), advice)
        self._orders = {name: dict(orders) for name, orders in ours.items()}
        for lever, action in zip(self._levers, actions.tolist(), strict=True):
            self._orders.setdefault(lever.device, {})[lever.signal] = lever.order(action)
        if decision.plan:
            decision.plan.regrets, decision.plan.money_regrets, decision.plan.money_regret_shares = {}, {}, {}
        return replace(decision, setpoints=self._orders)

    def _prices(self, plan: Plan | None, edges_s: np.ndarray) -> dict[str, Array]:
        """What the party is settled at: its suppliers' prices by their shares, or else the tariffs."""
        prices = {}
        for carrier, tariffs in (("electricity", ("grid_buy", "grid_sell")), ("heat", ("heat", "heat"))):
            own = (
                [each for each in plan.supplies if (each.party, each.carrier) == (self.party, carrier)]
                if plan
                else []
            )
            for name, side, tariff in zip(
                _PRICES[carrier], ("buy_price", "sell_price"), tariffs, strict=True
            ):
                if plan and own:
                    mean = np.sum(
                        [getattr(each, side) * (1 if each.share is None else each.share) for each in own],
                        axis=0,
                    )
                    prices[name] = regrid(mean, plan.edges_s, edges_s)
                else:
                    prices[name] = self._tariffs.means(tariff, edges_s)
        return prices


def _lever(site: Site, name: str, signal: str) -> _Lever:
    """At 0 the device does nothing of its own accord.

    A setpoint that goes one way only does so from 0 to 1.
    """
    device = site.scenario.devices[name]
    if isinstance(device, Renewable) and signal == "output_limit_kw":
        return _Lever(name, signal, device.p_max_kw, device.p_max_kw, 0.0)
    low, high = device.signal_range(signal)
    if isinstance(device, Load):
        clock, profiles = site.scenario.time, site.profiles
        peak_kw = float(
            profiles.part(f"{name}.demand_kw", *map(profiles.index, (clock.start_s, clock.end_s))).max()
        )
        low, high = 0.0, device.curtailable_share * peak_kw
        if isinstance(device, ElectricLoad) and signal == "shift_kw":
            low = -device.shiftable_share * peak_kw
            high = -low if device.shift_up_kw is None or not low else device.shift_up_kw
    if not math.isfinite(high - low):
        cause = f"an agent needs the range of {signal}, which the kind's signal_range(signal) must give"
        raise InputError.at(f"devices.{name}", cause)
    return _Lever(name, signal, low, 0.0, high) if high > 0 else _Lever(name, signal, 0.0, 0.0, low)
