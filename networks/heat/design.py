"""The temperatures that each substation is built for: its own, where file or scenario give them."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from equiwatt.networks.heat.pipework import Pipework, Station
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.heat import HeatNetwork
from equiwatt.scenarios.text import some

LEAST_SPREAD_K = 1.0
_SAG_K = 10.0  # a consumer that cools by a fixed amount still does when its supply is this much below design


class Network(Protocol):
    """What a `HeatModel` knows before its substations are designed."""

    spec: HeatNetwork
    pipework: Pipework
    junction_names: list[str]
    source_index: int
    t_supply_c: float
    t_supply_max_c: float
    t_return_c: float
    t_return_min_c: float

    def junction_index(self, name: str) -> int: ...


@dataclass(frozen=True)
class Design:
    """By junction. A consumer cools its water to `t_return_c`, but by no less and no more than the bounds."""

    t_return_c: Array
    least_cooling_k: Array
    most_cooling_k: Array
    t_return_min_c: Array
    t_supply_min_c: Array
    hotter_k: Array  # by how much a plant there sends hotter water than the main one
    bypass_kg_s: Array  # passes beside the consumer


def own_stations(model: Network) -> tuple[dict[int, Station], list[Problem]]:
    """The file's stations under the scenario's keys, and a note on what those keys overrule."""
    spec, stations, overruled = model.spec, dict(model.pipework.stations), []
    for at, station in stations.items():
        t_return_c = (
            station.t_return_c if math.isnan(station.cooling_k) else model.t_supply_c - station.cooling_k
        )
        too_warm = not 0 < t_return_c <= model.t_supply_c - LEAST_SPREAD_K
        if not math.isnan(t_return_c) and (spec.t_return_c is not None or too_warm):
            stations[at] = replace(station, t_return_c=math.nan, cooling_k=math.nan)
            overruled += [at] if abs(t_return_c - model.t_return_c) > LEAST_SPREAD_K else []
        if spec.t_supply_c is not None and station.t_supply_c == model.pipework.settings.get("t_supply_c"):
            stations[at] = replace(
                stations[at], t_supply_c=math.nan
            )  # it follows the main plant, as in the file
    for name, given in spec.substations.items():
        at = model.junction_index(name)
        station = stations.get(at, Station())
        if given.t_return_c is not None:
            station = replace(station, t_return_c=given.t_return_c, cooling_k=math.nan)
            overruled = [other for other in overruled if other != at]
        if given.t_supply_c is not None:
            station = replace(station, t_supply_c=given.t_supply_c)
        stations[at] = replace(station, bypass_kg_s=0.0) if given.bypass_kg_s else station
    stations.pop(model.source_index, None)
    if not overruled:
        return stations, []
    key = "t_supply_c" if spec.t_return_c is None else "t_return_c"
    names = some([model.junction_names[at] for at in overruled])
    cause = f"with this key, {names} return at {model.t_return_c:g} °C and not at the file's own temperature"
    return stations, [Problem(f"heat_network.{key}", cause)]


def design_of(model: Network, stations: dict[int, Station]) -> Design:
    spec, everywhere = model.spec, np.ones(len(model.junction_names))
    t_return_c, least_k = model.t_return_c * everywhere, spec.min_cooling_k * everywhere
    most_k, hotter_k, bypass_kg_s = np.inf * everywhere, 0 * everywhere, 0 * everywhere
    for at, station in stations.items():
        bypass_kg_s[at] = station.bypass_kg_s
        if not math.isnan(station.t_supply_c):
            hotter_k[at] = min(station.t_supply_c, model.t_supply_max_c) - model.t_supply_c
        if not math.isnan(station.cooling_k):
            most_k[at], least_k[at] = station.cooling_k, min(station.cooling_k, spec.min_cooling_k)
            t_return_c[at] = min(model.t_return_c, model.t_supply_c - station.cooling_k - _SAG_K)
        elif not math.isnan(station.t_return_c) and station.t_return_c != model.t_return_c:
            t_return_c[at] = station.t_return_c
            least_k[at] = min(spec.min_cooling_k, (model.t_supply_c - station.t_return_c) / 2)
    t_return_min_c = np.maximum(
        t_return_c - (model.t_return_c - model.t_return_min_c), spec.t_return_min_c or 0
    )
    t_supply_min_c = (
        t_return_min_c + least_k if spec.t_supply_min_c is None else spec.t_supply_min_c * everywhere
    )
    t_return_c = np.maximum(t_return_c, t_return_min_c)
    return Design(t_return_c, least_k, most_k, t_return_min_c, t_supply_min_c, hotter_k, bypass_kg_s)
