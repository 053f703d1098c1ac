"""Figures of what has no report: a site before it is run, and one game's solution."""

import math
from collections import defaultdict

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.report.clock import time_axis
from equiwatt.report.figures import Figures
from equiwatt.report.market import plan_figures
from equiwatt.report.markup import Html, joined
from equiwatt.report.periods import MOST_POINTS
from equiwatt.report.plots import chart, figure, in_groups, packed, series
from equiwatt.scenarios.messages import Json
from equiwatt.scenarios.spec.devices import Chiller, ElectricLoad, HeatLoad, Renewable
from equiwatt.studies.solution import Solution

_PROFILES = {
    "Demand for electricity": (ElectricLoad, "demand_kw"),
    "Demand for heat": (HeatLoad, "demand_kw"),
    "Demand for cooling": (Chiller, "demand_kw"),
    "Generation available": (Renewable, "available_kw"),
}
_WEATHER = {
    "t_air_c": ("Air temperature", "°C"),
    "ghi_w_m2": ("Irradiance", "W/m²"),
    "wind_m_s": ("Wind", "m/s"),
}
_TARIFFS = {"grid_buy": "grid, buying", "grid_sell": "grid, selling", "gas": "gas", "heat": "heat"}
_SCHEDULES = {
    "p_kw": ("Electricity", "kW drawn"),
    "heat_kw": ("Heat", "kW drawn"),
    "soc": ("State of charge", "share of capacity"),
    "t_room_c": ("Room temperature", "°C"),
}


def site_figures(site: Site) -> Figures:
    clock = site.scenario.time
    steps = math.ceil(clock.duration / clock.step / MOST_POINTS)
    edges_s = np.append(np.arange(clock.start_s, clock.end_s, steps * clock.step), clock.end_s)
    time, parts = time_axis(edges_s, clock.tz), []
    for title, (kind, signal) in _PROFILES.items():
        names = [name for name, device in site.scenario.devices.items() if isinstance(device, kind)]
        lines = [series(name, site.profiles.means(f"{name}.{signal}", edges_s)) for name in names]
        parts.append(figure(title, in_groups("kW", lines, from_zero=True), time=time))
    prices = {name: site.tariffs.means(key, edges_s) for key, name in _TARIFFS.items()}
    lines = [series(name, curve) for name, curve in prices.items() if curve.any()]
    parts.append(
        figure("Tariffs", {"": chart(f"{site.scenario.currency}/kWh", lines, from_zero=True)}, time=time)
    )
    for key, (title, unit) in _WEATHER.items():
        line = series(title.lower(), site.profiles.means(f"weather.{key}", edges_s))
        parts.append(figure(title, {"": chart(unit, [line])}, time=time))
    for title, network in (("Map of the feeder", site.feeder), ("Map of the heat network", site.heat)):
        parts += [_layout(title, network.layout())] if network is not None else []
    return Figures(joined(parts))


def _layout(title: str, layout: Json) -> Html:
    nodes = layout["nodes"]
    places = {node["id"]: at for at, node in enumerate(nodes)}
    view: Json = {
        "kind": "graph",
        "id": [str(node["id"]) for node in nodes],
        "group": ["source" if node["source"] else "node" for node in nodes],
        "edges": [[places[edge["from"]], places[edge["to"]]] for edge in layout["edges"]],
    }
    for key in "xy":
        along = np.array([node[key] for node in nodes], dtype=float)
        view[key] = packed(along - along.min())
    return figure(title, {"": view})


def solution_figures(solution: Solution) -> Figures:
    plan, scenario = solution.plan, solution.scenario
    bars = [series("payoff", list(plan.payoffs.values()), "bars")] if plan.payoffs else []
    payoffs = chart(scenario.currency, bars, categories=list(plan.payoffs), across=True)
    parts = [figure("Payoffs", {"": payoffs}), *plan_figures(vars(plan), scenario.time.tz, scenario.currency)]
    lines: dict[str, list[Json]] = defaultdict(list)
    for name, schedule in plan.schedules.items():
        for signal in _SCHEDULES.keys() & schedule.keys():
            if signal in scenario.devices[name].states:
                lines[signal].append(series(name, schedule[signal], "line"))
            elif np.any(schedule[signal]):
                lines[signal].append(series(name, schedule[signal]))
    time = time_axis(plan.edges_s, scenario.time.tz)
    parts += [
        figure(title, in_groups(unit, lines[key]), time=time) for key, (title, unit) in _SCHEDULES.items()
    ]
    return Figures(joined(parts))
