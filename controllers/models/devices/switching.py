"""A converter that is either off, or runs between its least load and its rating."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.models.devices.outlook import IDLE_WEAR, Outlook
from equiwatt.controllers.optim.banded import Banded
from equiwatt.controllers.optim.components import Block, Formula, Steering
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Converter


def add_switching(b: Block, ramps: bool) -> None:
    """running[t] is 1 while it runs, and start[t] is 1 in the step in which it starts."""
    b.running = pyo.Var(b.steps, within=pyo.Integers, bounds=lambda b, t: (b.must_run[t], b.may_run[t]))
    b.start = pyo.Var(b.steps, within=pyo.Integers, bounds=(0, 1))
    b.starts_per_h = pyo.Expression(b.steps, rule=lambda b, t: b.start[t] / b.step_hours[t])
    b.least_load = pyo.Constraint(b.steps, rule=least_load)
    b.off_means_idle = pyo.Constraint(b.steps, rule=off_means_idle)
    b.starting = pyo.Constraint(b.steps, rule=starting)
    b.least_run = pyo.Constraint(b.steps, rule=least_run)
    b.least_rest = pyo.Constraint(b.steps, rule=least_rest)
    if ramps:
        b.ramp_up = pyo.Constraint(b.steps, rule=ramp_up)
        b.ramp_down = pyo.Constraint(b.steps, rule=ramp_down)
    b.start_costs = pyo.Objective(b.steps, rule=start_costs)
    b.no_idle_start = Steering(b.steps, rule=lambda b, t: b.probability * b.start_nudge * b.start[t])


def least_load(b: Block, t: int) -> Formula:
    """output[t] ≥ least·running[t]"""
    return b.output_kw[t] >= b.least_kw * b.running[t]


def off_means_idle(b: Block, t: int) -> Formula:
    """output[t] ≤ highest[t]·running[t]"""
    return b.output_kw[t] <= b.highest_kw[t] * b.running[t]


def starting(b: Block, t: int) -> Formula:
    """stop[t] ≥ 0, where stop[t] = start[t] − running[t] + running[t−1]"""
    return _stop(b, t) >= 0


def least_run(b: Block, t: int) -> Formula:
    """Σ start[s] ≤ running[t], over the steps s that begin less than `min_up` before t."""
    return (
        sum(b.within_min_up[t, s] * b.start[s] for s in b.within_min_up_columns[t] if s <= t) <= b.running[t]
    )


def least_rest(b: Block, t: int) -> Formula:
    """Σ stop[s] ≤ 1 − running[t], over the steps s that begin less than `min_down` before t."""
    stops = sum(b.within_min_down[t, s] * _stop(b, s) for s in b.within_min_down_columns[t] if s <= t)
    return stops <= 1 - b.running[t]


def ramp_up(b: Block, t: int) -> Formula:
    """output[t] − output[t−1] ≤ rise[t], but a start may always reach the least load."""
    return b.output_kw[t] - _before_kw(b, t) <= b.rise_kw[t] + b.start_rise_kw[t] * b.start[t]


def ramp_down(b: Block, t: int) -> Formula:
    """output[t−1] − output[t] ≤ fall[t], but it may stop from any load."""
    return _before_kw(b, t) - b.output_kw[t] <= b.fall_kw[t] + (b.rating_kw - b.fall_kw[t]) * _stop(b, t)


def start_costs(b: Block, t: int) -> Formula:
    """start_cost·start[t]"""
    return b.probability * b.start_cost * b.start[t]


def _stop(b: Block, t: int) -> Formula:
    return b.start[t] - b.running[t] + (b.running[t - 1] if t else b.was_running)


def _before_kw(b: Block, t: int) -> Formula:
    return b.output_kw[t - 1] if t else b.before_kw


def switching_data(
    machine: Converter, outlook: Outlook, highest_kw: Array, rise_kw: Array, fall_kw: Array
) -> dict[str, Any]:
    """What `add_switching` reads, and the limits of the output."""
    window, least_kw = outlook.window, machine.least_kw
    was_running = outlook.measured("running", 0.0) > 0.5
    before_kw = (
        np.clip(abs(outlook.measured(machine.throttle, 0.0)), least_kw, machine.rating_kw) * was_running
    )
    # What is left of the least time in its present state.
    left_s = (machine.min_up if was_running else machine.min_down) - 3600 * outlook.measured(
        "since_switch_h", np.inf
    )
    held = window.edges_s[:-1] - window.edges_s[0] < left_s - 0.5
    if was_running:  # a unit that may not stop must be able to run
        highest_kw = np.maximum(highest_kw, held * np.maximum(before_kw - np.cumsum(fall_kw), least_kw))
    return {
        "lowest_kw": np.zeros(window.steps),
        "highest_kw": highest_kw * (was_running | ~held),
        "least_kw": least_kw,
        "rating_kw": machine.rating_kw,
        "before_kw": before_kw,
        "was_running": float(was_running),
        "must_run": 1.0 * (held & was_running),
        "may_run": 1.0 * (highest_kw >= least_kw) * (was_running | ~held),
        "within_min_up": _within(window.edges_s[:-1], machine.min_up),
        "within_min_down": _within(window.edges_s[:-1], machine.min_down),
        "start_rise_kw": np.maximum(least_kw - rise_kw, 0),
        "start_cost": machine.start_cost,
        "start_nudge": IDLE_WEAR * window.price_scale * machine.rating_kw,
        "step_hours": window.hours,
        "probability": outlook.hours[0] / window.hours[0],
    }


def _within(starts_s: np.ndarray, span_s: int) -> Banded:
    """1 where the step of the column is that of the row, or begins less than `span_s` before it."""
    steps = np.arange(len(starts_s))
    counts = steps + 1 - np.minimum(np.searchsorted(starts_s, starts_s - span_s, side="right"), steps)
    rows = steps.repeat(counts)
    columns = rows - (counts.cumsum().repeat(counts) - 1 - np.arange(len(rows)))
    return Banded.of(rows, columns, np.ones(len(rows)), (len(steps), len(steps)))
