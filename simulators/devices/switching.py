"""The controller of a unit that is either off, or runs between its least load and its rating.

A run begins with every unit off and free to start. A unit runs when it is ordered to at least half its least
load, and keeps its least times whatever it is told. It reaches its least load at once, and may stop from any
load. The local heat controls may turn it down, or start it as a last resort, but never stop it. An ORC that
lacks the heat for its least load stops at once.
"""

import math
from collections.abc import Mapping

from equiwatt.scenarios.spec.devices import Converter

_LONG_AGO_H = 8760.0
_ROUNDING_H = 1e-6


def at_rest() -> dict[str, float]:
    """A run begins with the unit off, and free to start."""
    return {"running": 0.0, "since_switch_h": _LONG_AGO_H}


def may_switch(unit: Converter, before: Mapping[str, float]) -> bool:
    least_s = unit.min_up if before["running"] > 0.5 else unit.min_down
    return before["since_switch_h"] >= least_s / 3600 - _ROUNDING_H


def switched_output_kw(unit: Converter, before: Mapping[str, float], wanted_kw: float, hours: float) -> float:
    """It runs if half its least load is wanted.

    A start reaches the least load at once, and a stop is immediate.
    """
    was_running = before["running"] > 0.5
    if not (counts_as_running(unit, wanted_kw) if may_switch(unit, before) else was_running):
        return 0.0
    before_kw = abs(before.get(unit.throttle, unit.least_kw)) * was_running
    lowest_kw = before_kw - (unit.ramp_down_kw_per_h or math.inf) * hours
    highest_kw = before_kw + (unit.ramp_up_kw_per_h or math.inf) * hours
    return max(min(max(wanted_kw, lowest_kw), highest_kw, unit.rating_kw), unit.least_kw)


def counts_as_running(unit: Converter, output_kw: float) -> bool:
    return output_kw >= unit.least_kw / 2


def switch_signals(before: Mapping[str, float], running: bool, hours: float) -> dict[str, float]:
    switched = running != (before["running"] > 0.5)
    return {
        "running": float(running),
        "since_switch_h": hours + (0.0 if switched else before["since_switch_h"]),
        "starts_per_h": (switched and running) / hours,
    }
