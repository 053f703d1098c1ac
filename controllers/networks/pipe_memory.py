"""What the pipes remember of earlier flows: how warm their water is, and how old.

At low load a pipe takes hours to settle, so the steady state of a step says little of its loss or delay.
"""

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import SUPPLY
from equiwatt.networks.heat.side import Side
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array

_MARKS = np.linspace(0, 1, 9)  # the places along a pipe, from start to end, at which the age is kept


def lagging_loss_kw(
    model: HeatModel, before_kw: Array, steady_kw: Array, flow_kg_s: Array, seconds: Array, cold_kw: Array
) -> tuple[Array, Array]:
    """Each step's mean loss and its last, by side, pipe and step, as the loss follows `steady_kw`.

    It follows at the rate (2·m + UA/c) / M, where M holds the heat of water and wall. That is exact for a
    pipe that stands, and one that flows lags as much as behind a front that takes M/m to pass. A supply
    pipe that loses less than `cold_kw` is flushed as soon as it flows.
    """
    passing_kg_s = 2 * np.abs(flow_kg_s) + model.pipework.loss_kw_per_k[..., None] / CP_KJ_PER_KGK
    turns = np.maximum(passing_kg_s * seconds / model.thermal_kg[..., None], 1e-9)
    left, mean_left = np.exp(-turns), -np.expm1(-turns) / turns
    flushed_below_kw = np.where(steady_kw[SUPPLY] > cold_kw, cold_kw, -np.inf)
    gaps_kw, last_kw = np.empty_like(steady_kw), before_kw
    for step in range(len(seconds)):
        gap_kw = last_kw - steady_kw[..., step]
        gap_kw[SUPPLY] *= last_kw[SUPPLY] >= flushed_below_kw[:, step]
        gaps_kw[..., step], last_kw = gap_kw, steady_kw[..., step] + gap_kw * left[..., step]
    return steady_kw + gaps_kw * mean_left, steady_kw + gaps_kw * left


def settled_ages_s(model: HeatModel, delay_s: Array, flow_kg_s: Array) -> Array:
    """Pipes × marks: how long ago the supply's heat was fed, from a steady state's delays and flows."""
    work, forward = model.pipework, flow_kg_s >= 0
    inlet_s = np.nan_to_num(delay_s)[np.where(forward, work.start, work.end)]
    transit_s = model.thermal_kg[SUPPLY] / np.where(flow_kg_s == 0, np.inf, np.abs(flow_kg_s))
    return np.asarray(inlet_s[:, None] + transit_s[:, None] * np.where(forward[:, None], _MARKS, 1 - _MARKS))


def aged(
    model: HeatModel, ages_s: Array, station_kg_s: Array, flow_kg_s: Array, seconds: float
) -> tuple[Array, Array]:
    """The ages after some time at these flows: along the pipes, and at each junction that water reaches."""
    work, forward = model.pipework, flow_kg_s[:, None] >= 0
    along_s = np.where(forward, ages_s, ages_s[:, ::-1])
    moved = np.abs(flow_kg_s)[:, None] * seconds / model.thermal_kg[SUPPLY, :, None]  # in lengths of the pipe
    origin = np.maximum(_MARKS - moved, 0) * (len(_MARKS) - 1)
    before = np.minimum(origin.astype(int), len(_MARKS) - 2)
    low_s, high_s = (np.take_along_axis(along_s, mark, axis=1) for mark in (before, before + 1))
    fresh = moved > _MARKS
    # Water that entered during this time is as much older than the inlet's as it has travelled.
    along_s = np.where(
        fresh,
        seconds * _MARKS / np.maximum(moved, 1e-30),
        low_s + (origin - before) * (high_s - low_s) + seconds,
    )
    side = Side(model, SUPPLY, flow_kg_s[:, None], np.maximum(-station_kg_s, 0)[:, None])
    junction_s = side.carried(along_s[:, -1:], fresh[:, -1:].astype(float))[:, 0]
    along_s += fresh * np.nan_to_num(junction_s)[np.where(forward[:, 0], work.start, work.end), None]
    return np.where(forward, along_s, along_s[:, ::-1]), junction_s
