"""How long heat took from the source to each junction."""

import math

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.scenarios.messages import Array
from equiwatt.studies.validation.replay import Drive, replay

_K_PER_S = 1e-5
_LONGEST_WARM_UP_S = 2 * 86_400
_LEAST_LIKENESS = 0.7


def travel_times_s(model: HeatModel, drive: Drive) -> Array:
    """Steps × junctions: the age of the heat that arrives, or NaN where that left days before the run.

    The water is dated as it is fed, by a temperature that rises with time, and sent through pipes that lose
    nothing. This follows meshes, reversals and the wall's lag just as heat does.
    """
    settled_s = np.nan_to_num(drive.supply(model, slice(0, 1)).delay_s()[:, 0])
    early = math.ceil(min(2 * settled_s.max(), _LONGEST_WARM_UP_S) / drive.step_s)
    steps = np.arange(-early, len(drive.station_kg_s))
    rows, dates_c = np.maximum(steps, 0), model.t_supply_c + _K_PER_S * drive.step_s * steps
    stamps_c = dates_c[:, None].repeat(len(model.junction_names), axis=1)
    first_c = np.full_like(dates_c, dates_c[0])  # the date of water that stands at the start
    dated = Drive(drive.step_s, drive.station_kg_s[rows], drive.flow_kg_s[rows], stamps_c, first_c)
    ages_s = (stamps_c - replay(model.with_loss_factors(0.0), dated).t_supply_c) / _K_PER_S
    traced_s = drive.step_s * (steps + early)[:, None]
    usual_s = np.fmin(settled_s, drive.supply(model, slice(None)).delay_s()[:, 0])  # a trickle may pick up
    return np.where(traced_s >= 1.5 * usual_s, ages_s, np.nan)[early:]


def lag_s(sent_c: Array, arrived_c: Array, step_s: float, longest_s: float) -> float:
    """The shift at which changes of the two temperatures match best. NaN if they match at none."""
    sent_k, arrived_k = np.diff(sent_c), np.diff(arrived_c)
    likeness: list[float] = []
    for shift in range(-1, min(math.ceil(longest_s / step_s) + 2, len(sent_k) // 2)):
        early, late = sent_k[1 : len(sent_k) - shift - 1], arrived_k[1 + shift : -1]
        both = np.isfinite(early + late)
        early, late = early[both], late[both]
        scale = math.sqrt((early @ early) * (late @ late))
        likeness.append(float(early @ late) / scale if both.sum() >= 12 and scale > 1e-4 else 0)
    if len(likeness) < 3:
        return math.nan
    best = 1 + int(np.argmax(likeness[1:-1]))
    before, peak, after = likeness[best - 1 : best + 2]
    if peak < _LEAST_LIKENESS or peak < max(before, after):
        return math.nan
    return float(step_s * (best - 1 + (after - before) / max(2 * (2 * peak - before - after), 1e-12)))
