"""What the controller believes of a car's stays: the expected ones, corrected by what its charger reports.

A car that is late is expected in the next interval, and one that has left is planned no more.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.window import Window
from equiwatt.inputs.series.stays import Visit
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.ev import PLUGGED, Ev

_ROUNDING_S = 1.0  # of charging: what a solver leaves undone must not move a deadline


@dataclass(frozen=True)
class Session:
    """One stay within a horizon. No two share a step."""

    visit: Visit  # from when to when it may charge, and what it still needs
    steps: slice
    shares: Array  # of each of those steps, for which it is plugged in


def sessions(window: Window, name: str, car: Ev) -> list[Session]:
    edges_s, found, free = window.edges_s, [], 0
    for visit in _believed(window, name, car):
        shares = np.diff(np.clip(edges_s, visit.arrive_s, visit.leave_s)) / np.diff(edges_s)
        shares[:free] = 0.0
        if len(steps := np.flatnonzero(shares)):
            free = int(steps[-1]) + 1
            found.append(Session(visit, slice(int(steps[0]), free), shares[steps]))
    return found


def charging_s(car: Ev, need_kwh: float) -> float:
    """At full power."""
    return 3600 * need_kwh / (car.charge_max_kw * car.charge_efficiency)


def _believed(window: Window, name: str, car: Ev) -> list[Visit]:
    clock, now_s, read = window.scenario.time, int(window.edges_s[0]), window.measured.get(name, {})
    expected = window.visits.get(name, [])
    at = bisect_right(expected, now_s, key=lambda visit: visit.leave_s)
    coming = expected[at : bisect_right(expected, int(window.edges_s[-1]), key=lambda visit: visit.arrive_s)]
    is_due = bool(coming) and coming[0].arrive_s <= now_s
    if "plugged" not in read:
        pass
    elif read["plugged"] > PLUGGED:
        need_kwh = car.need_kwh(float(np.clip(read["soc"], 0, 1)))
        since_s = now_s - expected[at - 1].leave_s if at else math.inf
        if coming and coming[0].arrive_s - now_s < since_s:  # on time, or early for its next stay
            coming[0] = Visit(now_s, coming[0].leave_s, need_kwh)
        else:  # it should be gone, and so may leave at any moment
            intervals = max(math.ceil(charging_s(car, need_kwh) / clock.interval), 1)
            coming.insert(0, Visit(now_s, now_s + intervals * clock.interval, need_kwh))
    elif is_due and now_s - 3600 * read["away_h"] > max(coming[0].arrive_s, clock.start_s) + clock.step / 2:
        del coming[0]  # it came, and has left early
    elif is_due:  # it is late, and may come at any moment
        coming[0] = coming[0]._replace(arrive_s=int(window.edges_s[1]))
    coming = [visit._replace(arrive_s=max(visit.arrive_s, now_s)) for visit in coming]
    return [_trimmed(window, car, visit) for visit in coming if visit.leave_s > visit.arrive_s]


def _trimmed(window: Window, car: Ev, visit: Visit) -> Visit:
    """Less `ready_before`, and cut to whole intervals, as far as that leaves time to charge.

    In a part of an interval the car would draw more than the mean that the feeder was planned for.
    """
    clock, (arrive_s, leave_s, need_kwh) = window.scenario.time, visit
    needed_s = max(charging_s(car, need_kwh) - _ROUNDING_S, _ROUNDING_S)
    soonest_s = arrive_s + math.ceil(needed_s / clock.step) * clock.step
    leave_s = min(leave_s, max(leave_s - car.ready_before, soonest_s))
    first_s = (
        arrive_s if arrive_s == window.edges_s[0] else arrive_s + (clock.start_s - arrive_s) % clock.interval
    )
    last_s = leave_s - (leave_s - clock.start_s) % clock.interval
    return (
        Visit(first_s, last_s, need_kwh)
        if last_s - first_s >= needed_s
        else Visit(arrive_s, leave_s, need_kwh)
    )
