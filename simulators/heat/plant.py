"""The heat network between the devices: what it takes from the makers, and what it gives the takers."""

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Json, NetworkStep, Signals
from equiwatt.simulators.heat.network import Network
from equiwatt.simulators.heat.reserve import Reserves

_UNUSED = ("loss_kw", "storing_kw", "stored_kwh", "short_kw", "pump_kw", "m_dot_kg_s", "lift_bar")
_FLAGS = ("temperature_violated", "pressure_violated")


class HeatPlant:
    """Turns the devices' heat into flows, temperatures and losses. Without a network, heat moves freely.

    `step` reads each device's `heat_kw`, and its `unmet_kw` if it has one: a substation opens for both. All
    heat that is fed goes into the water, by way of the `Headers`. So too little makes the supply cold, and
    too much makes it hot until it is dumped. `setpoints["heat_network"]["t_supply_c"]` is the temperature to
    hold. Without it, that is the design's, or at constant flow what the present demand needs.

    The totals close two balances. Loss and storing come from the pipes' cells, not from a remainder:

        source_kw − dumped_kw = delivered_kw + loss_kw + storing_kw
        Σ heat_kw of the devices = delivered_kw + short_kw − source_kw

    `source_kw` is all that devices fed. `short_kw` is what they drew but the water could not give, when it
    cooled faster than `feedback` foresaw; `unmet_kw` is that plus the devices' own. `stored_kwh` counts from
    the ground's yearly mean. `pump_kw` is in no electric balance unless `heat_network.pump` draws it.
    `t_supply_c`, `t_return_c` (both NaN without a network), `m_dot_kg_s` and `lift_bar` are the source's.
    """

    def __init__(self, site: Site) -> None:
        devices = site.scenario.devices
        self._names = [name for name, device in devices.items() if "heat" in device.carriers]
        self._network = None if site.heat is None else Network(site, site.heat, self._names)
        self.elements: dict[str, list[str]] = {}
        if site.heat is not None:
            self._reserves = Reserves(site, site.heat)
            self.elements = {"junctions": site.heat.junction_names, "pipes": site.heat.pipe_names}

    @property
    def notes(self) -> list[Problem]:
        """Warnings that arose so far, each kind once."""
        warnings = self._network.alarms.warnings if self._network else {}
        return [Problem(place, cause) for place, cause in warnings.items()]

    def feedback(self) -> Json:
        """For the devices' next step. Empty without a network.

        To hold the supply temperature, at variable flow all devices together must feed `extra_kw` more than
        they draw; at constant flow those at the source must feed `source_kw`, net. That is for a supply at
        `t_supply_c`, and each kelvin more takes `kw_per_k` more. `limits_kw` is the most that each junction
        with devices can draw, net. `pump_kw` is the last step's, as is `read_c`: the supply temperature at
        those junctions and at the source, for the controller.
        """
        return self._network.feedback if self._network else {}

    def step(self, time_s: int, signals: Signals, setpoints: Signals) -> NetworkStep:
        """The step that ended at `time_s`."""
        heat_kw = np.array([signals[name]["heat_kw"] for name in self._names], dtype=float)
        unmet_kw = np.array([signals[name].get("unmet_kw", 0.0) for name in self._names], dtype=float)
        if self._network is None:
            totals = dict.fromkeys(_UNUSED + _FLAGS, 0.0) | {"t_supply_c": np.nan, "t_return_c": np.nan}
            totals |= {"dumped_kw": signals.get("heat_network", {}).get("dumped_kw", 0.0), "converged": 1.0}
            result = NetworkStep(totals, {})
        else:
            t_set_c = setpoints.get("heat_network", {}).get("t_supply_c")
            result = self._network.step(
                time_s, heat_kw, unmet_kw, t_set_c, self._reserves.of(time_s, signals)
            )
        short_kw = result.totals["short_kw"]
        result.totals["source_kw"] = float(np.maximum(-heat_kw, 0).sum())
        result.totals["delivered_kw"] = float(np.maximum(heat_kw, 0).sum()) - short_kw
        result.totals["unmet_kw"] = float(unmet_kw.sum()) + short_kw
        return result

    def state(self) -> Json:
        return self._network.state() if self._network else {}

    def restore(self, state: Json) -> None:
        if self._network:
            self._network.restore(state)
