"""One pipe of the plant's model against measured temperatures."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from equiwatt.inputs.tables import TableFormat, read_table
from equiwatt.networks.heat.water import density_kg_m3, wall_as_water_kg_per_m
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.spec.heat import STEEL_KJ_PER_M3K
from equiwatt.simulators.heat.plug_flow import PlugFlow

_CELLS = 100
_STEPS_PER_TRANSIT, _MOST_STEPS = 50, 20_000
_FLOW_ACCURACY = 0.02  # of a class 2 flow meter
_DETERMINED_SHARE = 0.3  # of the estimate, which half the interval must stay below
_COLUMNS = {"time_s": "s", "m_dot_kg_s": "kg/s", "t_in_c": "°C", "t_out_c": "°C"}


@dataclass(frozen=True)
class BenchPipe:
    length_m: float
    bore_mm: float
    wall_mm: float
    loss_w_per_mk: float
    ambient_c: float
    wall_kj_per_m3k: float = STEEL_KJ_PER_M3K


@dataclass(frozen=True)
class Log:
    """A pipe's measurements. Only the outlet may have gaps."""

    time_s: Array
    flow_kg_s: Array
    t_in_c: Array
    t_out_c: Array
    notes: list[Problem]

    @property
    def compared(self) -> np.ndarray:
        """The rows in which the outlet's thermometer saw water that left the pipe."""
        return np.asarray(np.isfinite(self.t_out_c) & (self.flow_kg_s > 0))


def read_log(path: Path, table_format: TableFormat | None = None) -> Log:
    table = read_table(path, table_format, expect=tuple(_COLUMNS), flags=True)
    columns, problems, notes = {}, [], []
    for name, unit in _COLUMNS.items():
        try:
            columns[name] = table.numbers(name, unit)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)

    def refuse(rows: np.ndarray, name: str, cause: str) -> None:
        if rows.any():
            problems.append(Problem(table.place(int(rows.argmax()), table.index(name)), cause, str(path)))

    time_s = columns["time_s"]
    refuse(np.isnan(time_s), "time_s", "is empty")
    refuse(np.append(False, np.diff(time_s) < 0), "time_s", "is earlier than the row before")
    for name in ("t_in_c", "t_out_c"):
        refuse((columns[name] < -20) | (columns[name] > 200), name, "is not a temperature of water in °C")
    for name in ("m_dot_kg_s", "t_in_c"):
        known = np.isfinite(columns[name])
        if not known.any():
            refuse(~known, name, "is empty, and so is the rest of the column")
        elif not known.all() and not problems:
            columns[name] = np.interp(time_s, time_s[known], columns[name][known])
            notes.append(Problem(name, f"{np.sum(~known)} empty cells were interpolated", str(path)))
    log = Log(time_s, columns["m_dot_kg_s"], columns["t_in_c"], columns["t_out_c"], [*table.notes, *notes])
    if not problems and len(np.unique(time_s[log.compared])) < 3:
        problems.append(Problem("", "has fewer than 3 rows with a flow and an outlet temperature", str(path)))
    if problems:
        raise InputError(problems)
    return log


def outlet_c(pipe: BenchPipe, log: Log, losses_w_per_mk: list[float]) -> Array:
    """Rows × loss coefficients: the simulated outlet. Water and wall start at the first outlet reading."""
    measured = np.isfinite(log.t_out_c)
    bore_m, ones = pipe.bore_mm / 1000, np.ones(len(losses_w_per_mk))
    water_kg = density_kg_m3(log.t_in_c.mean()) * math.pi / 4 * bore_m**2 * pipe.length_m
    wall_kg = pipe.length_m * wall_as_water_kg_per_m(bore_m, pipe.wall_mm / 1000, pipe.wall_kj_per_m3k)
    model = PlugFlow(
        np.full(len(ones), _CELLS),
        pipe.length_m * ones,
        bore_m * ones,
        water_kg * ones,
        (water_kg + wall_kg) * ones,
        np.array(losses_w_per_mk) * pipe.length_m / 1000,
    )
    model.level(log.t_out_c[measured][0])

    span_s = log.time_s[-1] - log.time_s[0]
    transit_s = water_kg / np.abs(log.flow_kg_s).max()
    sample_s = np.median(np.diff(np.unique(log.time_s)))
    steps = min(
        math.ceil(span_s / np.clip(transit_s / _STEPS_PER_TRANSIT, sample_s / 10, sample_s)), _MOST_STEPS
    )
    step_s = span_s / steps
    middle_s = log.time_s[0] + step_s * (np.arange(steps + 1) + 0.5)
    flows_kg_s = np.interp(middle_s, log.time_s, log.flow_kg_s)
    backflow_c = np.interp(middle_s, log.time_s[measured], log.t_out_c[measured])
    entering_c = np.where(flows_kg_s < 0, backflow_c, np.interp(middle_s, log.time_s, log.t_in_c))
    leaving_c = np.full((steps + 2, len(ones)), log.t_out_c[measured][0])
    pipes = np.arange(len(ones))
    for step, (flow_kg_s, t_in_c) in enumerate(zip(flows_kg_s, entering_c, strict=True), start=1):
        model.set_flows(flow_kg_s * ones, step_s)
        leaving_c[step] = model.push() + model.through * t_in_c
        model.fill(t_in_c * ones, pipe.ambient_c)
        if flow_kg_s <= 0:
            leaving_c[step] = model.t_end_c(pipes, ones > 0)
    dates_s = np.append(log.time_s[0], middle_s)
    return np.column_stack([np.interp(log.time_s, dates_s, column) for column in leaving_c.T])


def validate_pipe(
    pipe: BenchPipe, log: Log, fit: bool = False, accuracy_k: float = 0.1, tolerance_k: float = 1.0
) -> tuple[Json, Array]:
    """The figures, and the simulated outlet. `accuracy_k` bounds the two thermometers' difference."""
    result: Json = {"loss_w_per_mk": pipe.loss_w_per_mk}
    if fit:
        result = _fit(pipe, log, accuracy_k)
    simulated_c = outlet_c(pipe, log, [result["loss_w_per_mk"]])[:, 0]
    errors_k = (simulated_c - log.t_out_c)[log.compared]
    rmse_k = _rms(errors_k)
    figures = {
        "rmse_k": rmse_k,
        "bias_k": float(errors_k.mean()),
        "max_error_k": float(np.abs(errors_k).max()),
    }
    verdict = {"rows": len(errors_k), "tolerance_k": tolerance_k, "passed": rmse_k <= tolerance_k}
    return figures | result | verdict, simulated_c


def _fit(pipe: BenchPipe, log: Log, accuracy_k: float) -> Json:
    """Least squares by Gauss and Newton. The outlet is all but linear in the coefficient."""
    from scipy.special import stdtrit

    loss, rated_rmse_k = pipe.loss_w_per_mk, None
    for _ in range(12):
        nudge = 1e-3 * max(loss, 0.1)
        here_c, nudged_c = outlet_c(pipe, log, [loss, loss + nudge])[log.compared].T
        errors_k, slope = log.t_out_c[log.compared] - here_c, (nudged_c - here_c) / nudge
        rated_rmse_k = _rms(errors_k) if rated_rmse_k is None else rated_rmse_k
        rated = {"rated_loss_w_per_mk": pipe.loss_w_per_mk, "rated_rmse_k": rated_rmse_k}
        if _rms(slope) < 1e-6:  # the water is as warm as its surroundings
            return {"loss_w_per_mk": loss, "interval_w_per_mk": [0.0, math.inf], "determined": False} | rated
        change = max(float(slope @ errors_k / (slope @ slope)), -loss)
        loss, errors_k = loss + change, errors_k - change * slope
        if abs(change) < 0.01 * max(loss, 1e-3):
            break

    # Neighbouring errors are alike, so the rows count as fewer independent ones (as for an AR(1) process).
    likeness = max(float(errors_k[1:] @ errors_k[:-1] / max(errors_k @ errors_k, 1e-30)), 0)
    independent = max(len(errors_k) * (1 - likeness) / (1 + likeness), 2)
    scatter = stdtrit(independent - 1, 0.975) * _rms(errors_k) / (_rms(slope) * math.sqrt(independent - 1))
    offset = accuracy_k * slope.sum() / (slope @ slope)  # a constant error does not average out
    half = math.hypot(scatter, offset, _FLOW_ACCURACY * loss)
    interval = [max(loss - half, 0.0), loss + half]
    determined = half < _DETERMINED_SHARE * loss
    return {"loss_w_per_mk": loss, "interval_w_per_mk": interval, "determined": determined} | rated


def _rms(values: Array) -> float:
    return math.sqrt(values @ values / len(values))
