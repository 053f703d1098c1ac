"""The warning about pipes in which heat takes too long to arrive."""

import numpy as np

from equiwatt.networks.heat.checks import place_of
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import SUPPLY
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array

_LONGEST_DELAY_S = 12 * 3600


def slow_pipes(model: HeatModel, peak_kw: Array) -> list[Problem]:
    """Names the pipes that hold up heat for half a day or more, even when each junction draws its peak."""
    station_kg_s = peak_kw / (CP_KJ_PER_KGK * (model.t_supply_c - model.design.t_return_c))
    flow_kg_s = model.tree.flows_kg_s(station_kg_s[:, None])[:, 0]
    transit_s = model.thermal_kg[SUPPLY] / np.where(flow_kg_s == 0, np.inf, np.abs(flow_kg_s))
    delay_s = np.where(peak_kw > 0, model.tree.from_root(transit_s, signed=False), 0)
    if delay_s.max() < _LONGEST_DELAY_S:
        return []
    on_the_way = model.tree.flows_kg_s((delay_s >= _LONGEST_DELAY_S).astype(float)[:, None])[:, 0] != 0
    slowest = [pipe for pipe in np.argsort(-transit_s) if on_the_way[pipe]]
    hours, junction = delay_s.max() / 3600, model.junction_names[int(delay_s.argmax())]
    delay = f"{hours:.0f} hours" if hours < 48 else f"{hours / 24:.1f} days"
    cause = f"at full load, heat takes {delay} to reach {junction}; check these pipes' bores and lengths"
    return [Problem(place_of(model.pipework, np.array(slowest)), cause)]
