"""Both networks in space: maps that play through a period, and the heat front along the longest route."""

import heapq
import math
from collections import defaultdict

import numpy as np

from equiwatt.report.clock import time_axis
from equiwatt.report.markup import Html, columns
from equiwatt.report.periods import Period
from equiwatt.report.plots import chart, figure, packed, series
from equiwatt.report.stored import StoredRun
from equiwatt.results.store.settings import section_settings
from equiwatt.scenarios.messages import Array, Json

# label → table, unit, and the least range of the colours, so that they do not dramatise a trifle
_VIEWS = {
    "feeder": {
        "Voltage": ("buses.vm_pu", "pu", 0),
        "Loss": ("branches.loss_kw", "kW", 0.01),
        "Loading": ("branches.loading_percent", "%", 10),
    },
    "heat_network": {
        "Supply temperature": ("junctions.t_supply_c", "°C", 2),
        "Return temperature": ("junctions.t_return_c", "°C", 2),
        "Loss": ("pipes.loss_kw", "kW", 0.01),
    },
}
# On three phases these take the place of "Voltage".
_PHASE_VIEWS = {
    "Lowest phase": _VIEWS["feeder"]["Voltage"],
    **{f"Phase {phase}": (f"buses.vm_{phase}_pu", "pu", 0) for phase in "abc"},
    "Unbalance": ("buses.unbalance_percent", "%", 0.5),
}
_MOST_VALUES = 60_000  # of one view; a large network gets fewer frames
_MOST_ROUTE, _MOST_LINES = 60, 5


def network_maps(run: StoredRun, period: Period) -> Html:
    maps = [_map(run, period, network) for network in _VIEWS if network in run.header["layouts"]]
    return columns(*maps, _heat_front(run, period) if "heat_network" in run.header["layouts"] else "")


def _map(run: StoredRun, period: Period, network: str) -> Html:
    nodes, edges = (run.header["layouts"][network][key] for key in ("nodes", "edges"))
    shown_views = _VIEWS[network]
    if network == "feeder" and section_settings(run.header, network)["phases"] == 3:
        shown_views = _PHASE_VIEWS | {
            label: view for label, view in shown_views.items() if label != "Voltage"
        }
    values = {
        label: _matrix(run, period, table, nodes if _is_of_nodes(table) else edges)
        for label, (table, _, _) in shown_views.items()
    }
    leading = next(iter(values.values()))
    if network == "feeder":
        title, strain = "Map of the feeder", np.abs(leading - 1)
        caption = "It opens where a voltage is furthest from 1 pu. The square is the public grid."
    else:
        title, strain = "Map of the heat network", -leading
        caption = "It opens at the coldest supply. Colours between junctions are interpolated."
    # The frames are evenly spaced, and pass through the worst moment.
    worst = int(np.nan_to_num(strain, nan=-np.inf).max(axis=1).argmax())
    stride = math.ceil(len(leading) / max(_MOST_VALUES // len(nodes), 12))
    frames = slice(worst % stride, None, stride)
    views = {}
    for label, (table, unit, least) in shown_views.items():
        shown, of_nodes = values[label][frames], _is_of_nodes(table)
        scale = "voltage" if unit == "pu" else "temperature" if unit == "°C" else "amount"
        views[label] = {"kind": "map", "values": packed(shown), "of_nodes": of_nodes, "unit": unit}
        if scale == "voltage":  # the darkest colours mean a limit
            limits = section_settings(run.header, "feeder") | run.header.get("feeder_limits", {})
            least = 2 * min(1 - limits["v_min_pu"], limits["v_max_pu"] - 1)
        views[label] |= {"scale": scale, "range": _colour_range(shown, scale, least)}
    places = {node["id"]: at for at, node in enumerate(nodes)}
    x, y = (np.array([node[key] for node in nodes], dtype=float) for key in "xy")
    drawing = {
        "nodes": [node["id"] for node in nodes],
        "sources": [at for at, node in enumerate(nodes) if node["source"]],
        "x": packed(x - x.min()),
        "y": packed(y - y.min()),
        "to_scale": bool((x % 1).any() or (y % 1).any()),  # a tree that was laid out here has whole numbers
        "edges": [[places[edge["from"]], places[edge["to"]], edge["id"]] for edge in edges],
    }
    time = time_axis(period.edges_s[1:][frames], run.zone)
    return figure(title, views, caption, network=drawing, time=time, first_frame=worst // stride)


def _is_of_nodes(table: str) -> bool:
    return table.startswith(("buses.", "junctions."))


def _matrix(run: StoredRun, period: Period, table: str, elements: list[Json]) -> Array:
    """Points × elements. A switch has no values."""
    stored, blank = run.table(table, period), np.full(len(period.edges_s) - 1, np.nan)
    return np.array([stored.get(element["id"], blank) for element in elements]).reshape(-1, len(blank)).T


def _colour_range(values: Array, scale: str, least: float) -> list[float]:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (1.0, 1.0)
    if scale == "amount":
        return [0, max(high, least)]
    middle = 1.0 if scale == "voltage" else (low + high) / 2
    half = max(high - middle, middle - low, least / 2)
    return [middle - half, middle + half]


def longest_route(layout: Json, lengths_m: list[float]) -> dict[str, float]:
    """The junctions on the shortest way to the farthest one, with their distances from the source."""
    neighbours = defaultdict(list)
    for edge, length_m in zip(layout["edges"], lengths_m, strict=True):
        neighbours[edge["from"]].append((edge["to"], length_m))
        neighbours[edge["to"]].append((edge["from"], length_m))
    source = next(node["id"] for node in layout["nodes"] if node["source"])
    reached: dict[str, tuple[float, str]] = {}  # nearest first: distance, and the junction before
    waiting = [(0.0, source, source)]
    while waiting:
        distance_m, name, before = heapq.heappop(waiting)
        if name not in reached:
            reached[name] = distance_m, before
            for other, length_m in neighbours[name]:
                heapq.heappush(waiting, (distance_m + length_m, other, name))
    route = [next(reversed(reached))]
    while route[-1] != source:
        route.append(reached[route[-1]][1])
    return {name: reached[name][0] for name in reversed(route)}


def _heat_front(run: StoredRun, period: Period) -> Html:
    route = longest_route(run.header["layouts"]["heat_network"], run.header["pipe_lengths_m"])
    at_distance = {distance_m: name for name, distance_m in route.items()}  # a valve has no length
    names = _spread(list(at_distance.values()), _MOST_ROUTE)
    if len(names) < 2:
        return Html()
    stored = run.table("junctions.t_supply_c", period)
    supply_c = np.array([stored[name] for name in names])
    change_k = supply_c - supply_c.mean(axis=1, keepdims=True)
    reach_k = max(float(np.nan_to_num(np.abs(change_k)).max()), 0.1)
    plane: Json = {"kind": "heatmap", "y": [route[name] for name in names], "names": names}
    plane["y_label"] = "m from the source"
    lines = [series(f"{name}, {route[name]:,.0f} m", stored[name]) for name in _spread(names, _MOST_LINES)]
    views = {
        "Change from each junction's mean": plane
        | {"values": packed(change_k), "unit": "K", "scale": "change", "range": [-reach_k, reach_k]},
        "Supply temperature": plane
        | {"values": packed(supply_c), "unit": "°C", "scale": "temperature"}
        | {"range": _colour_range(supply_c, "temperature", 2)},
        "As curves": chart("°C", lines, least_span=1),
    }
    caption = f"Supply temperature at the junctions from {names[0]} to {names[-1]}, the longest route. "
    caption += "A front leans to the right: the more it leans, the slower the water."
    return figure("Heat front along the pipes", views, caption, time=run.axis(period))


def _spread(names: list[str], most: int) -> list[str]:
    return [names[at] for at in np.unique(np.linspace(0, len(names) - 1, most).round().astype(int))]
