"""What it must cost to get rid of heat, so that no plan does so for gain."""

from collections.abc import Iterable

import numpy as np

from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Chp

_MARGIN = 1.2  # on the grid's price, for the feeder's losses that a CHP may save


def suppliers(window: Window) -> list[str]:
    """The parties that may feed in heat."""
    return [name for name, party in window.scenario.parties.items() if party.role != "consumer"]


def surplus_heat_gain(window: Window, owners: Iterable[str], spared_per_kwh: float = 0.0) -> Array:
    """The most that these owners' CHPs that follow heat could earn, for each further kWh taken from them.

    `spared_per_kwh` is any penalty that their electricity would spare, beyond its price.
    """
    gain = np.zeros(window.steps)
    for device in (device for owner in owners for device in window.devices_of(owner).values()):
        if isinstance(device, Chp) and device.mode == "follow_heat" and device.flows_per_kw["heat_kw"]:
            worth = _MARGIN * (window.tariffs["grid_buy"] + spared_per_kwh)
            margin = worth - window.tariffs["gas"] / device.efficiency
            gain = np.maximum(gain, margin / -device.flows_per_kw["heat_kw"])
    return gain
