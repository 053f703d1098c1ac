"""Dividing what a substation can deliver among the parties behind it."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from equiwatt.controllers.networks.expectation import expected_kw
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Converter

Place = tuple[str, str]  # a party, and a junction as its devices name it


def junction_shares_kw(
    window: Window, limits_kw: dict[str, Array], junction_index: Callable[[str], int]
) -> dict[Place, Array]:
    """For each junction with several takers, a limit for each. Together they are the junction's.

    Each gets what it is expected to draw, and an equal part of the rest. Where that is too much, all are cut
    in proportion, as in the plant. What one leaves unused passes to the others from re-plan to re-plan.
    """
    devices: dict[Place, list[str]] = defaultdict(list)
    takers: dict[int, dict[Place, None]] = defaultdict(dict)
    for name, device in window.scenario.devices.items():
        if "heat" in device.carriers and (label := str(device.junction)) in limits_kw:
            devices[device.owner, label].append(name)
            if not (isinstance(device, Converter) and device.flows_per_kw.get("heat_kw", 0.0) < 0):
                takers[junction_index(label)][device.owner, label] = None
    shares_kw: dict[Place, Array] = {}
    for places in (list(places) for places in takers.values() if len(places) > 1):
        limit_kw = limits_kw[places[0][1]]
        wanted_kw = np.maximum(
            [expected_kw(window, devices[place], "heat_kw").sum(axis=0) for place in places], 0
        )
        total_kw = wanted_kw.sum(axis=0)
        kept = np.divide(
            limit_kw, total_kw, out=np.ones(window.steps), where=total_kw > np.maximum(limit_kw, 0)
        )
        shares_kw |= zip(
            places, kept * wanted_kw + np.maximum(limit_kw - total_kw, 0) / len(places), strict=True
        )
    return shares_kw
