"""Warnings about pipes that are unlikely to be what their author meant."""

from typing import TYPE_CHECKING

import numpy as np

from equiwatt.networks.heat.pipework import SUPPLY, Pipework, some
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array

if TYPE_CHECKING:
    from equiwatt.networks.heat.model import HeatModel

_HIGHEST_LOSS_W_PER_MK = 2.0  # twice that of a poorly insulated main
_BORES_M = (0.008, 1.6)
_LONGEST_DELAY_S = 12 * 3600


def implausible_pipes(pipework: Pipework) -> list[Problem]:
    loss, bore_m = pipework.loss_w_per_mk, pipework.bore_m
    findings = [
        (loss == 0, "no loss coefficient, so no heat is lost there (pandapipes' u_w_per_m2k defaults to 0)"),
        (loss > _HIGHEST_LOSS_W_PER_MK, f"up to {loss.max():.3g} W/m·K is lost, as if barely insulated"),
        ((bore_m < _BORES_M[0]) | (bore_m > _BORES_M[1]), "the bore is outside 8 to 1600 mm; check its unit"),
    ]
    return [
        Problem(_place(pipework, np.flatnonzero(found.any(axis=0))), cause)
        for found, cause in findings
        if found.any()
    ]


def slow_pipes(model: "HeatModel", peak_kw: Array) -> list[Problem]:
    """Names the pipes that hold up heat for half a day or more, even when each junction draws its peak."""
    station_kg_s = peak_kw / (CP_KJ_PER_KGK * (model.t_supply_c - model.t_return_c))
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
    return [Problem(_place(model.pipework, np.array(slowest)), cause)]


def _place(pipework: Pipework, pipes: np.ndarray) -> str:
    return "heat_network: " + some([pipework.pipe_names[pipe] for pipe in pipes])
