"""Which solver gives the hydraulics of a run: our quick path where it agrees with pandapipes."""

import numpy as np

from equiwatt.networks.heat.hydraulics import Hydraulics
from equiwatt.networks.heat.pipeflow import Pipeflow
from equiwatt.networks.heat.pipework import SUPPLY, Pipework, sum_at
from equiwatt.scenarios.messages import Array

QUICK, LIBRARY = "equiwatt", "pandapipes"
_AGREEMENT = 1e-3  # of the largest flow, and of the largest pressure drop
_ROUNDING_BAR = 1e-4
_TRIAL_KG_M2S = 500  # 0.5 m/s in the pipes that leave the source


def choose_engine(work: Pipework, asked: str, quick: Hydraulics, library: Pipeflow) -> tuple[str, str]:
    """The engine, and the reason for it."""
    if asked == LIBRARY:
        return LIBRARY, "the scenario asks for it"
    if work.boosted:
        return LIBRARY, "the file has booster pumps or pressure controls"
    draw_kg_s = _trial_kg_s(work)
    ours, theirs = quick.solve(draw_kg_s), library.solve(draw_kg_s)
    if theirs is None:
        return QUICK, f"pandapipes found no flow at a trial load to compare it with ({library.failure})"
    drawing = draw_kg_s > 0
    gap_bar = float(np.nanmax(np.abs(ours.drop_bar - theirs.drop_bar)[:, drawing]))
    gap_kg_s = float(np.abs(ours.flow_kg_s - theirs.flow_kg_s).max())
    allowed_bar = _AGREEMENT * np.abs(ours.drop_bar.sum(axis=0)).max() + _ROUNDING_BAR
    if gap_bar > allowed_bar or gap_kg_s > _AGREEMENT * np.abs(ours.flow_kg_s).max():
        return LIBRARY, f"at a trial load the quick path was off by {gap_bar:.2g} bar and {gap_kg_s:.2g} kg/s"
    return QUICK, f"at a trial load it gave pandapipes' flows and pressures to {_AGREEMENT:.1%}"


def _trial_kg_s(work: Pipework) -> Array:
    """Shared among the file's consumers, or else among all junctions by the size of their pipes."""
    count, area_m2 = len(work.junction_names), work.area_m2[SUPPLY]
    joined_m2 = sum_at(work.start, area_m2, count) + sum_at(work.end, area_m2, count)
    others = np.arange(count) != work.source
    weights = others * np.array([work.consumers_kw.get(name, 0.0) for name in work.junction_names])
    if not weights.any():
        weights = others * joined_m2
    return np.asarray(weights / weights.sum() * _TRIAL_KG_M2S * joined_m2[work.source])
