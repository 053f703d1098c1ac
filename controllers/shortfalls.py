"""What a plan falls short of, in words. These limits bend, so that a site beyond them still gets a plan."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from equiwatt.controllers.models.delay import dating
from equiwatt.controllers.models.retention import burnt_kw
from equiwatt.controllers.window import Window
from equiwatt.scenarios.connections import breaches, has_limits, planned_flows_kw
from equiwatt.scenarios.messages import Array, Plan
from equiwatt.scenarios.spec.devices import Building, Chiller, Store

_ROUNDING = 5e-3  # of the heat that flows: a follower's answer to a price is no more exact than this
_COLD_K = 0.05
_BURNT = 1e-3  # of a store's rating
_MOST_NOTES = 10


def shortfalls(window: Window, plan: Plan) -> list[str]:
    """Each names the party, the limit and the first time."""
    if not np.array_equal(plan.edges_s, window.edges_s):
        return []  # a user's own game with steps of its own
    notes = [
        *_connections(window, plan),
        *_heat_balance(window, plan),
        *_substations(window, plan),
        *_devices(window, plan),
    ]
    more = len(notes) - _MOST_NOTES
    return notes[:_MOST_NOTES] + [f"The plan falls short in {more} more places."] * (more > 0)


def _connections(window: Window, plan: Plan) -> Iterator[str]:
    scenario = window.scenario
    if has_limits(scenario):
        for breach in breaches(scenario, plan, slice(None), *planned_flows_kw(scenario, plan)):
            # What stores owe the horizon's end falls into its last step, and moves on with each re-plan.
            if window.previous and window.steps > 1 and not breach.excess_kw[:-1].any():
                continue
            yield (
                f"{breach.party} cannot keep to its {breach.key} of {breach.limit_kw:g} kW, and passes it by "
                f"{_gap(window, breach.excess_kw, 0.0)}."
            )


def _heat_balance(window: Window, plan: Plan) -> Iterator[str]:
    """A game in which several parties close a heat balance gives each one's as `lacking_heat_kw`."""
    scenario, network = window.scenario, window.network
    draws_kw = _heat_draws_kw(window, plan)
    if len(draws_kw) < sum("heat" in device.carriers for device in scenario.devices.values()):
        return  # the rest is left to the devices' safe rules
    by_delay_kw: dict[float, Array] = defaultdict(lambda: np.zeros(window.steps))
    for name, draw_kw in draws_kw.items():
        by_delay_kw[network.heat_delays_s.get(str(scenario.devices[name].junction), 0.0)] += draw_kw
    site_kw = np.zeros(window.steps) + network.heat_loss_kw + network.heat_storing_kw
    for delay_s, draw_kw in by_delay_kw.items():
        site_kw += dating(window.edges_s, delay_s) @ draw_kw if delay_s else draw_kw
    least_kw = _ROUNDING * max((np.abs(draw_kw).max() for draw_kw in draws_kw.values()), default=0.0) + 1e-3
    for party, lacking_kw in plan.details.get("lacking_heat_kw", {scenario.host: site_kw}).items():
        if gap := _gap(window, lacking_kw, least_kw):
            yield (
                f"{party} does not meet the heat demand: {gap}. No more can be had within the heat makers' "
                "ratings and ramps for less than tariffs.unmet_heat_per_kwh."
            )
        if gap := _gap(window, -lacking_kw, least_kw):
            yield f"{party} is left with heat that nobody takes: {gap}."


def _substations(window: Window, plan: Plan) -> Iterator[str]:
    devices, limits_kw = window.scenario.devices, window.network.heat_limits_kw
    owners: dict[str, dict[str, None]] = defaultdict(dict)
    net_kw: dict[str, Array] = defaultdict(lambda: np.zeros(window.steps))
    for name, draw_kw in _heat_draws_kw(window, plan).items():
        if (junction := str(devices[name].junction)) in limits_kw:
            net_kw[junction] += draw_kw
            owners[junction][devices[name].owner] = None
    for junction, draw_kw in net_kw.items():
        if gap := _gap(window, draw_kw - limits_kw[junction], _ROUNDING * np.abs(draw_kw).max() + 1e-3):
            who = " and ".join(owners[junction])
            yield f"{who} would draw more heat than the substation at {junction} can deliver: {gap}."


def _devices(window: Window, plan: Plan) -> Iterator[str]:
    for name, schedule in plan.schedules.items():
        device = window.scenario.devices[name]
        if isinstance(device, Building) and "t_room_c" in schedule:
            cold = np.flatnonzero(schedule["t_room_c"] < device.t_min_c - _COLD_K)
            if len(cold):
                yield (
                    f"{device.owner} cannot keep {name} at its t_min_c of {device.t_min_c:g} °C with a "
                    f"heat_max_kw of {device.heat_max_kw:g}: it is colder at {_when(window, cold[0] + 1)}, "
                    f"and as cold as {schedule['t_room_c'].min():.1f} °C."
                )
        elif isinstance(device, Chiller):
            beyond_kw = window.forecasts[f"{name}.demand_kw"] - device.cooling_max_kw
            if gap := _gap(window, beyond_kw, _ROUNDING * device.cooling_max_kw):
                yield (
                    f"{device.owner} wants more cooling than {name}'s cooling_max_kw of "
                    f"{device.cooling_max_kw:g}: {gap}."
                )
        # A plan that is a mean over scenarios cannot be checked from here, and gives its own `overlap_kw`.
        elif isinstance(device, Store) and "soc" in schedule and "overlap_kw" not in plan.details:
            net_kw = np.asarray(schedule.get(device.flow, np.nan))
            lost_kw = burnt_kw(window, name, device, net_kw, schedule["soc"])
            if gap := _gap(window, lost_kw, _BURNT * device.charge_max_kw):
                yield (
                    f"{device.owner} has a surplus that export or network limits hold back. The plan "
                    f"loses it in {name}, which cannot in fact charge and discharge at once: {gap}."
                )


def _heat_draws_kw(window: Window, plan: Plan) -> dict[str, Array]:
    return {
        name: np.asarray(schedule["heat_kw"], float)
        for name, schedule in plan.schedules.items()
        if "heat_kw" in schedule and "heat" in window.scenario.devices[name].carriers
    }


def _gap(window: Window, gap_kw: Array, least_kw: float) -> str:
    """When a gap first opens, and how large it is. Empty if there is none."""
    steps = np.flatnonzero(gap_kw > least_kw)
    if not len(steps):
        return ""
    first_kw, in_all_kwh = gap_kw[steps[0]], float(gap_kw[steps] @ window.hours[steps])
    return f"{_figure(first_kw)} kW at {_when(window, steps[0])}, and {_figure(in_all_kwh)} kWh in all"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _when(window: Window, edge: int) -> str:
    return f"{window.scenario.time.local(int(window.edges_s[edge])):%Y-%m-%d %H:%M}"
