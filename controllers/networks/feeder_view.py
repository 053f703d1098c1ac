"""The feeder as a function of the devices' power. Arrays are devices × steps unless they say otherwise."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from equiwatt.networks.feeder.circuit import Phasors
from equiwatt.networks.feeder.model import FeederModel, Flow
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.feeder import Feeder

# The smallest margins, which leave room for the error of a linearisation.
_LEAST_MARGIN_PU = 2e-4
_LEAST_MARGIN_PERCENT = 0.2
_BACK_OFF = 0.7
_MOST_BACK_OFFS = 60


class Limit(NamedTuple):
    """One side of a bus's voltage band, or a terminal's rating in one direction of active power."""

    kind: Literal["voltage", "loading"]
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
        self.model = model
        self.buses = np.array([model.bus_index(str(device.bus)) for device in devices], dtype=np.intp)
        self.kvar_per_kw = np.array([device.kvar_per_kw for device in devices])
        self._to_buses = sparse.csr_array(
            (1 + 1j * self.kvar_per_kw, (self.buses, np.arange(len(devices)))),
            shape=(len(model.bus_names), len(devices)),
        )
        self._margin_pu = max(spec.voltage_margin_pu, _LEAST_MARGIN_PU)
        self._margin_percent = max(spec.loading_margin_percent, _LEAST_MARGIN_PERCENT)
        self._aim_pu = {-1: spec.v_min_pu + self._margin_pu, 1: spec.v_max_pu - self._margin_pu}
        self._aim_percent = spec.max_loading_percent - self._margin_percent
        circuit = model.circuit
        self._regulated = np.isin(circuit.bus_nodes, np.concatenate([circuit.slacks, circuit.held]))

    def solve(self, p_kw: Array) -> Point:
        for _ in range(_MOST_BACK_OFFS):
            flow = self.model.flow(self._to_buses @ p_kw, hand_over=False)
            if flow.converged.all():
                return Point(p_kw, flow)
            p_kw = p_kw * np.where(flow.converged, 1.0, _BACK_OFF)
        raise PlanningError("the controller's feeder has no power flow, even with almost no load")

    def per_kw(self, gradient: Phasors) -> Array:
        """A gradient by bus as one by device, whose reactive power follows its active power."""
        at_devices = gradient[self.buses]
        return at_devices.real + at_devices.imag * self.kvar_per_kw[:, None]

    def strains(self, flow: Flow) -> Array:
        """Of every limit, in the order of `limit`. No device can move a regulated voltage, so none counts."""
        loading = np.abs(flow.currents) * self.model.branches.percent_per_pu[:, None]
        forwards = (flow.voltages[self.model.branches.nodes] * flow.currents.conj()).real > 0
        over = (loading - self._aim_percent) / self._margin_percent
        vm_pu = np.where(self._regulated[:, None], sum(self._aim_pu.values()) / 2, flow.vm_pu)
        return np.vstack(
            [
                *(sign * (vm_pu - self._aim_pu[sign]) / self._margin_pu for sign in (-1, 1)),
                np.where(forwards, -np.inf, over),
                np.where(forwards, over, -np.inf),
            ]
        )

    def limit(self, row: int) -> Limit:
        buses, terminals = len(self.model.bus_names), len(self.model.branches.nodes)
        if row < 2 * buses:
            return Limit("voltage", row % buses, 1 if row >= buses else -1)
        row -= 2 * buses
        return Limit("loading", row % terminals, 1 if row >= terminals else -1)

    def linearise(self, point: Point, row: int, p_kw: Array) -> tuple[Array, Array]:
        """One limit's strain at `p_kw`, by step, and its rise for each kW that a device draws."""
        limit, flow = self.limit(row), point.flow
        if limit.kind == "voltage":
            scale = limit.sign / self._margin_pu
            strain = (flow.vm_pu[limit.element] - self._aim_pu[limit.sign]) * scale
            slopes = self.per_kw(self.model.voltage_gradient(flow, limit.element)) * scale
        else:
            # The rating is a circle. Take its tangent where a change of active power alone would meet it.
            voltage = flow.voltages[self.model.branches.nodes[limit.element]]
            phase = voltage / np.abs(voltage)
            current = flow.currents[limit.element] * self.model.branches.percent_per_pu[limit.element] / phase
            active = np.sqrt(np.maximum(self._aim_percent**2 - current.imag**2, self._aim_percent**2 / 100))
            towards = limit.sign * np.maximum(active, limit.sign * current.real) + 1j * current.imag
            towards /= np.abs(towards)
            strain = ((current * towards.conj()).real - self._aim_percent) / self._margin_percent
            gradient = self.model.loading_gradient(flow, limit.element, towards * phase)
            slopes = self.per_kw(gradient) / self._margin_percent
        return strain + (slopes * (p_kw - point.p_kw)).sum(axis=0), slopes
