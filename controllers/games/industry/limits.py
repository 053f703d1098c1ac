"""Which pairs of intervals the networks and a user's connection leave open to it."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Device

_CONTRACT_WEIGHT = 10.0  # as in the device models, a contract outranks a network limit


def has_power_limits(window: Window, user: str, devices: dict[str, Device]) -> bool:
    party = window.scenario.parties[user]
    places = {(user, str(device.feed_point)) for device in devices.values()}
    contracted = party.import_max_kw is not None or party.export_max_kw is not None
    return contracted or any(place in window.network.power_limits_kw for place in places)


def allowed_intervals(
    window: Window, user: str, flows: list[tuple[Device, Array, Array]], shape: tuple[int, ...]
) -> NDArray[np.bool_]:
    """Those that keep every limit at the forecast; where none does, those that exceed them least.

    `flows` holds each device with its `p_kw` and `heat_kw`. These broadcast to `shape`, which is steps ×
    electric intervals × heat intervals.
    """
    network, party = window.network, window.scenario.parties[user]
    by_bus: dict[str, Array] = defaultdict(lambda: np.zeros(shape))
    by_junction: dict[str, Array] = defaultdict(lambda: np.zeros(shape))
    for device, p_kw, heat_kw in flows:
        by_bus[str(device.feed_point)] += p_kw
        by_junction[str(device.junction if window.scenario.heat_network else None)] += heat_kw

    def beyond(net_kw: Array, low_kw: Array | float, high_kw: Array | float) -> Array:
        low_kw, high_kw = np.reshape(low_kw, (-1, 1, 1)), np.reshape(high_kw, (-1, 1, 1))
        return np.asarray(np.abs(net_kw - np.clip(net_kw, low_kw, high_kw)))

    net_kw = np.sum(list(by_bus.values()), axis=0)
    import_kw, export_kw = party.planned_limits_kw
    excess_kw = _CONTRACT_WEIGHT * beyond(net_kw, -export_kw, import_kw)
    for bus, p_kw in by_bus.items():
        if (user, bus) in network.power_limits_kw:
            excess_kw += beyond(p_kw, *network.power_limits_kw[user, bus])
    for junction, heat_kw in by_junction.items():
        excess_kw += beyond(heat_kw, 0.0, network.heat_limit_kw(user, junction))
    return np.asarray(excess_kw <= excess_kw.min(axis=(1, 2), keepdims=True) + 1e-6 * np.abs(net_kw).max())
