"""A pandapipes network's consumers and sources, as devices."""

from typing import Any

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.scenarios.errors import Problem
from equiwatt.studies.starter.draft import (
    EXAMPLE_KW,
    FLEXIBLE_LOADS,
    OPERATOR,
    Draft,
    Entry,
    areas_of,
    rounded,
)

# A year's heat divided by its highest hour, in the default weather.
FULL_LOAD_H = {"heat_efh": 2344, "heat_mfh": 2943}
LARGEST_HOUSE_KW = 25
CURTAILABLE_SHARE = 0.1
_RESERVE = 1.3  # of the boiler, for warming the pipes again

_LOADS = (
    "Each heat consumer's power in the network is taken as its yearly peak. Assumed: the standard profile,\n"
    "and that the largest go without some heat when it is dear."
)
_SOURCES = "A network file does not say what makes the heat. Assumed: gas boilers."


def draft_heat(model: HeatModel, section: dict[str, Any], file: str, dear_price: float | None) -> Draft:
    """Consumers give up heat above `dear_price`, if there is one."""
    draft = Draft(section | {"source": model.source, "regime": "variable_flow"})
    draft.section["t_supply_c"] = rounded(model.t_supply_c)
    design = model.design
    if (design.t_return_c == model.t_return_c).all() and np.isinf(design.most_cooling_k).all():
        draft.section["t_return_c"] = rounded(model.t_return_c)  # it would replace the consumers' own
    in_order = [model.junction_names[junction] for junction in model.tree.order]
    peaks_kw = {name: model.consumers_kw[name] for name in in_order if model.consumers_kw.get(name, 0) > 0}
    if not peaks_kw:
        peaks_kw = {in_order[-1]: EXAMPLE_KW}
        cause = f"has no consumer with a power, so one of {EXAMPLE_KW} kW is assumed at {in_order[-1]}"
        draft.notes.append(Problem("", cause, file))

    largest = sorted(peaks_kw, key=lambda name: -peaks_kw[name])[:FLEXIBLE_LOADS]
    draft.groups[_LOADS] = loads = []
    for junction, owner in areas_of(peaks_kw).items():
        peak_kw = peaks_kw[junction]
        profile = "heat_efh" if peak_kw <= LARGEST_HOUSE_KW else "heat_mfh"
        demand = {"bdew": profile, "annual_kwh": rounded(peak_kw * FULL_LOAD_H[profile])}
        keys: dict[str, Any] = {
            "kind": "heat_load",
            "owner": owner,
            "junction": junction,
            "demand_kw": demand,
        }
        if junction in largest and dear_price:
            keys |= {"curtailable_share": CURTAILABLE_SHARE, "curtail_cost_per_kwh": rounded(dear_price)}
        loads.append(Entry(f"heat {junction}", keys))

    above_ground_k = np.array([model.t_supply_c, model.t_return_c]) - model.t_ground_mean_c
    loss_kw = float(model.pipework.loss_kw_per_k.sum(axis=1) @ above_ground_k)
    ratings_kw = {model.source: _RESERVE * (sum(peaks_kw.values()) + loss_kw)} | model.producers_kw
    draft.groups[_SOURCES] = [
        Entry(
            "boiler" if junction == model.source else f"boiler {junction}",
            {
                "kind": "gas_boiler",
                "owner": OPERATOR,
                "junction": junction,
                "heat_max_kw": rounded(rating_kw),
            },
        )
        for junction, rating_kw in ratings_kw.items()
        if rating_kw > 0
    ]
    return draft
