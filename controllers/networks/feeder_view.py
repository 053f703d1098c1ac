"""The feeder as a function of the devices' power. Arrays are devices × steps unless they say otherwise."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from equiwatt.controllers.networks.voltage_feedback import corrected_bias_pu, sensed_pu
from equiwatt.networks.feeder.flow import Flow
from equiwatt.networks.feeder.limits import limits_of
from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.phases import Phasors, unbalance_percent
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array, Json, Signals
from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.feeder import Feeder

# The smallest margins, which leave room for the error of a linearisation.
_LEAST_MARGIN_PU = 2e-4
_LEAST_MARGIN_PERCENT = 0.2
_UNBALANCE_MARGIN = 0.1  # of its limit
_BACK_OFF = 0.7
_MOST_BACK_OFFS = 60

Kind = Literal["voltage", "loading", "unbalance"]
_GROUPS: list[tuple[Kind, int]] = [
    ("voltage", -1),
    ("voltage", 1),
    ("loading", -1),
    ("loading", 1),
    ("unbalance", 1),
]


class Limit(NamedTuple):
    """One side of a point's voltage band, a terminal's rating in one direction, or a bus's unbalance."""

    kind: Kind
    element: int
    sign: int


@dataclass(frozen=True)
class Point:
    """An AC flow for each step. Where the power asked for would collapse the voltage, `p_kw` is less."""

    p_kw: Array
    flow: Flow


class FeederView:
    """A limit's *strain* is counted in margins: 0 where a plan should stop, and 1 at the limit itself."""

    def __init__(self, model: FeederModel, spec: Feeder, devices: list[Device]) -> None:
        self.model = self._as_saved = model
        self._to_points = model.connect(devices)
        self._engine = model.start_engine() if model.has_moving_parts else None
        self.positions: Json = self._engine.positions() if self._engine else {}
        limits, branches = limits_of(model, spec), model.branches
        self._margin_pu = max(spec.voltage_margin_pu, _LEAST_MARGIN_PU)
        self._margin_percent = max(spec.loading_margin_percent, _LEAST_MARGIN_PERCENT)
        self._aim_pu = {-1: limits.v_min_pu + self._margin_pu, 1: limits.v_max_pu - self._margin_pu}
        terminals = np.diff(branches.first, append=len(branches.nodes))
        limit_percent = np.repeat(limits.loading_percent, terminals)
        self._aim_percent = np.maximum(limit_percent - self._margin_percent, _LEAST_MARGIN_PERCENT)
        self._margin_unbalance = _UNBALANCE_MARGIN * spec.max_unbalance_percent
        self._aim_unbalance = spec.max_unbalance_percent - self._margin_unbalance
        points, buses = len(limits.v_min_pu), len(model.bus_names) if model.phases == 3 else 0
        self._first_rows = np.cumsum([0, points, points, len(limit_percent), len(limit_percent), buses])
        self.bias_pu = np.zeros(points)  # what the plant's voltage is above the model's
        self.limit_count = int(self._first_rows[-1])

    def settle(self, p_kw: Array) -> bool:
        """Let taps, shunts and compensators answer the first step, and hold them. False if there are none."""
        if self._engine is None:
            return False
        self._engine.move_to(self.positions)
        # Power that has no flow moves nothing: `solve` backs off from it.
        self.model = self._as_saved.settled_at(self._to_points @ p_kw[:, 0], self._engine) or self.model
        return True

    def compare(self, measured: Signals, p_kw: Array) -> None:
        """Learn from the voltage sensors, given the devices' power in the step that they read."""
        read_pu = sensed_pu(self.model, measured)
        if np.isfinite(read_pu).any():
            flow = self.model.flow(self._to_points @ p_kw[:, None], hand_over=False)
            self.bias_pu = corrected_bias_pu(self.bias_pu, read_pu, flow.vm_pu[:, 0])

    def keep_positions(self) -> None:
        """The step last settled is carried out, so the next starts from its taps."""
        self.positions = self._engine.positions() if self._engine else {}

    def solve(self, p_kw: Array) -> Point:
        for _ in range(_MOST_BACK_OFFS):
            flow = self.model.flow(self._to_points @ p_kw, hand_over=False)
            if flow.converged.all():
                return Point(p_kw, flow)
            p_kw = p_kw * np.where(flow.converged, 1.0, _BACK_OFF)
        raise PlanningError("the controller's feeder has no power flow, even with almost no load")

    def per_kw(self, gradient: Phasors) -> Array:
        """A gradient by point as one by device, whose reactive power follows its active power."""
        return np.asarray((self._to_points.conj().T @ gradient).real)

    def strains(self, flow: Flow) -> Array:
        """Of every limit, in the order of `limit`. No device can move a regulated voltage, so none counts."""
        model = self.model
        loading = np.abs(flow.currents) * model.branches.percent_per_pu[:, None]
        forwards = (flow.voltages[model.branches.nodes] * flow.currents.conj()).real > 0
        over = (loading - self._aim_percent[:, None]) / self._margin_percent
        beyond_pu = (sign * (flow.vm_pu - (self._aim_pu[sign] - self.bias_pu)[:, None]) for sign in (-1, 1))
        regulated = model.regulated[:, None]
        return np.vstack(
            [
                *(np.where(regulated, -np.inf, side_pu / self._margin_pu) for side_pu in beyond_pu),
                np.where(forwards, -np.inf, over),
                np.where(forwards, over, -np.inf),
                *([self._unbalance_strains(flow, model.circuit.bus_rows)] if model.phases == 3 else []),
            ]
        )

    def _unbalance_strains(self, flow: Flow, rows: np.ndarray) -> Array:
        return (unbalance_percent(flow.voltages[rows]) - self._aim_unbalance) / self._margin_unbalance

    def limit(self, row: int) -> Limit:
        group = int(np.searchsorted(self._first_rows, row, side="right")) - 1
        kind, sign = _GROUPS[group]
        return Limit(kind, row - int(self._first_rows[group]), sign)

    def linearise(self, point: Point, row: int, p_kw: Array) -> tuple[Array, Array]:
        """One limit's strain at `p_kw`, by step, and its rise for each kW that a device draws."""
        limit, flow = self.limit(row), point.flow
        if limit.kind == "voltage":
            scale = limit.sign / self._margin_pu
            aim_pu = self._aim_pu[limit.sign][limit.element] - self.bias_pu[limit.element]
            strain = (flow.vm_pu[limit.element] - aim_pu) * scale
            slopes = self.per_kw(self.model.voltage_gradient(flow, limit.element)) * scale
        elif limit.kind == "unbalance":
            strain = self._unbalance_strains(flow, self.model.circuit.bus_rows.reshape(-1, 3)[limit.element])[
                0
            ]
            slopes = self.per_kw(self.model.unbalance_gradient(flow, limit.element)) / self._margin_unbalance
        else:
            aim_percent = self._aim_percent[limit.element]
            # The rating is a circle. Take its tangent where a change of active power alone would meet it.
            voltage = flow.voltages[self.model.branches.nodes[limit.element]]
            phase = voltage / np.abs(voltage)
            current = flow.currents[limit.element] * self.model.branches.percent_per_pu[limit.element] / phase
            active = np.sqrt(np.maximum(aim_percent**2 - current.imag**2, aim_percent**2 / 100))
            towards = limit.sign * np.maximum(active, limit.sign * current.real) + 1j * current.imag
            towards /= np.abs(towards)
            strain = ((current * towards.conj()).real - aim_percent) / self._margin_percent
            gradient = self.model.loading_gradient(flow, limit.element, towards * phase)
            slopes = self.per_kw(gradient) / self._margin_percent
        return strain + (slopes * (p_kw - point.p_kw)).sum(axis=0), slopes
