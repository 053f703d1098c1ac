"""The renewables' `output_limit_kw`: as high as is safe, should they beat their forecast.

If full output would strain a limit or pass `export_max_kw`, the plants that cause it are capped, though never
below their plan.
"""

import numpy as np

from equiwatt.controllers.networks import NetworkPlanner
from equiwatt.controllers.window import Window
from equiwatt.scenarios.connections import behind, connection_kw, planned_flows_kw
from equiwatt.scenarios.messages import Array, Plan
from equiwatt.scenarios.spec.devices import Renewable


def cap_renewables(window: Window, plan: Plan, networks: NetworkPlanner) -> None:
    """Lower the plan's output limits until all of them may be reached at once. None goes below its plan."""
    extra_kw = {
        name: np.maximum(
            np.minimum(schedule["output_limit_kw"], plant.p_max_kw) + np.asarray(schedule["p_kw"]), 0
        )
        for name, schedule in plan.schedules.items()
        if isinstance(plant := window.scenario.devices[name], Renewable)
        and {"output_limit_kw", "p_kw"} <= schedule.keys()
    }
    if not extra_kw:
        return
    safe_kw = _within_export_limits(window, plan, extra_kw)
    if np.array_equal(plan.edges_s, window.edges_s):
        safe_kw = networks.safe_extra_kw(window, plan, safe_kw)
    for name, kw in safe_kw.items():
        if (lowered := kw < extra_kw[name] * (1 - 1e-9)).any():
            schedule = plan.schedules[name]
            schedule["output_limit_kw"] = np.where(
                lowered, kw - schedule["p_kw"], schedule["output_limit_kw"]
            )


def _within_export_limits(window: Window, plan: Plan, extra_kw: dict[str, Array]) -> dict[str, Array]:
    """The plants behind a connection divide what is left of its limit, in proportion to what
    they could add."""
    scenario, steps = window.scenario, slice(None)
    limits_kw = {name: p.export_max_kw for name, p in scenario.parties.items() if p.export_max_kw is not None}
    if not limits_kw:
        return extra_kw
    flows_kw, extra_kw = planned_flows_kw(scenario, plan), dict(extra_kw)
    # Operators come last, since what their customers' own limits forbid needs no room in theirs.
    for party in sorted(limits_kw, key=lambda party: scenario.parties[party].role == "operator"):
        shares = {
            name: share
            for owner, share in behind(scenario, plan, party, steps).items()
            for name in window.devices_of(owner)
            if name in extra_kw
        }
        room_kw = np.maximum(limits_kw[party] + connection_kw(scenario, plan, party, steps, *flows_kw), 0)
        wanted_kw = 0 * room_kw + sum(share * extra_kw[name] for name, share in shares.items())
        granted = np.divide(room_kw, wanted_kw, out=np.ones_like(room_kw), where=wanted_kw > room_kw)
        extra_kw |= {name: granted * extra_kw[name] for name in shares}
    return extra_kw
