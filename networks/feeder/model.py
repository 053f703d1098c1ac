"""The feeder: AC power flow and its sensitivities, on a network that pandapower built."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from equiwatt.networks.feeder.circuit import Circuit
from equiwatt.networks.feeder.engine import Engine
from equiwatt.networks.feeder.flow import Equations, Flow
from equiwatt.networks.feeder.inventory import network_notes, powered_buses
from equiwatt.networks.feeder.layout import feeder_layout
from equiwatt.networks.feeder.phases import NEGATIVE, PHASES, POSITIVE, TO_SEQUENCES, Phasors
from equiwatt.networks.feeder.solver import at_voltage
from equiwatt.networks.feeder.source import Net, named_network, network_from_file
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.spec.devices import Device
from equiwatt.scenarios.spec.feeder import Feeder

_NO_CURRENT_PU = 1e-10  # an idle transformer's iron loss falls on all phases alike


class FeederModel:
    """Keeps nothing from one flow to the next. Arrays follow `bus_names` or `branch_names`.

    A *point* is a bus, or on three phases one phase of it: row 3·bus + phase. Power is complex, kW + j·kvar,
    and positive when drawn. A gradient is ∂/∂kW + j·∂/∂kvar, by point and case.
    """

    def __init__(
        self,
        net: Net,
        notes: list[Problem] | None = None,
        file: str = "",
        phases: int = 1,
        engine: str = "auto",
    ) -> None:
        try:
            self.circuit = circuit = Circuit(net, phases)
        except InputError as error:
            raise error.in_file(file) from error
        self.file, self.phases = file, phases
        self.notes = [*(notes or []), *(replace(note, file=file) for note in circuit.notes)]
        self.bus_names = [circuit.labels[bus] for bus in circuit.buses]
        self.bus_kv: Array = circuit.node_kv[circuit.bus_nodes]
        self.branches = branches = circuit.branches
        self.branch_names = branches.names
        self.branch_kv: Array = circuit.node_kv[branches.nodes[branches.first] // phases]
        self.branch_r_ohm: Array = branches.r_pu * 1000 * self.branch_kv**2 / circuit.base_kw  # at branch_kv
        self.has_unmetered_power = bool(circuit.wards.names) or circuit.dependence is not None
        self.powered_in_file = powered_buses(net, circuit.buses)

        moving = [*(["controllers"] if circuit.controlled else []), *circuit.beyond_matrices]
        self.has_moving_parts = bool(moving)
        self.engine = "pandapower" if moving or engine == "pandapower" else "equiwatt"
        self.engine_reason = "nothing in the network needs more than pandapower's admittance matrices"
        if self.engine == "pandapower":
            asked = engine == "pandapower"
            self.engine_reason = "feeder.engine asks for it" if asked else f"it has {' and '.join(moving)}"

        rows, count = circuit.bus_rows, len(circuit.no_load.voltages)
        self._positions = {str(bus): position for position, bus in enumerate(circuit.buses)}
        self._positions |= {name: position for position, name in enumerate(self.bus_names)}
        self._to_rows = sparse.csr_array(
            (np.full(len(rows), 1 / circuit.base_kw), (rows, np.arange(len(rows)))), shape=(count, len(rows))
        )
        self._equations = Equations(circuit, circuit.no_load, np.zeros(count, dtype=complex))
        self._quick = not circuit.beyond_matrices

    def bus_index(self, name: str) -> int:
        """Position of a bus, given by name or pandapower index. KeyError if it is unknown or cut off."""
        return self._positions[name]

    def connect(self, devices: Iterable[Device]) -> sparse.csr_array:
        """The matrix from the devices' `p_kw` to the complex power at each point."""
        shares, points, columns, count = [], [], [], 0
        for count, device in enumerate(devices, 1):
            own = [PHASES.index(device.phase)] if device.phase and self.phases == 3 else range(self.phases)
            points += [self.phases * self.bus_index(str(device.bus)) + phase for phase in own]
            shares += [(1 + 1j * device.kvar_per_kw) / len(own)] * len(own)
            columns += [count - 1] * len(own)
        shape = (len(self.circuit.bus_rows), count)
        return sparse.csr_array((shares, (points, columns)), shape=shape, dtype=complex)

    def start_engine(self) -> Engine | None:
        """For one sequence of steps, if pandapower is to solve them."""
        return self.circuit.new_engine() if self.engine == "pandapower" else None

    def flow(
        self, draw_kva: Phasors, hand_over: bool = True, engine: Engine | None = None, metered: bool = False
    ) -> Flow:
        """AC flow for points × cases. Power that is given by bus is spread evenly over three phases.

        With an `engine`, pandapower solves the cases in turn, and the file's controllers act. Without one,
        taps stay as they were saved, and with `hand_over` pandapower tries only what does not settle.
        `metered` power is what was really drawn, so it does not follow the voltage.
        """
        draw_kva = np.asarray(draw_kva, dtype=complex)
        if self.phases == 3 and len(draw_kva) == len(self.bus_names):
            draw_kva = np.repeat(draw_kva / 3, 3, axis=0)
        rated, dependence = self._to_rows @ draw_kva, None if metered else self.circuit.dependence
        quick = self._quick and engine is None
        voltages = (
            self._equations.solver.voltages(rated, dependence) if quick else np.full_like(rated, np.nan)
        )
        flow = self._equations.flow(voltages, rated, dependence)
        if (hand_over or not quick) and not flow.converged.all():
            control = engine is not None and self.circuit.controlled
            for case in np.flatnonzero(~flow.converged & np.isfinite(rated).all(axis=0)).tolist():
                if solution := (engine or self._spare_engine).solve(draw_kva[:, case], control, metered):
                    equations = Equations(self.circuit, solution, rated[:, case])
                    flow.put(case, equations.flow(solution.voltages[:, None], rated[:, [case]], dependence))
        return flow

    @cached_property
    def _spare_engine(self) -> Engine:
        return self.circuit.new_engine()

    def drawn_kva(self, draw_kva: Phasors, flow: Flow) -> Phasors:
        """What each point really drew, at the voltage that it got. Without a flow, what it asked for."""
        if (shares := self.circuit.dependence) is None:
            return draw_kva
        return at_voltage(draw_kva, shares[:, self.circuit.bus_rows], np.nan_to_num(flow.vm_pu, nan=1.0))

    def loss_by_phase_kw(self, flow: Flow) -> Array:
        """Branches × phases × cases: what enters a phase less what leaves it, as `runpp_3ph` has it.

        A transformer passes power between the phases, so its loss is divided by the squares of its currents.
        """
        branches, shape = self.branches, (-1, self.phases, flow.currents.shape[1])
        into_kw = (flow.voltages[branches.nodes] * flow.currents.conj()).real * self.circuit.base_kw
        loss_kw = np.add.reduceat(into_kw.reshape(shape), branches.first // self.phases)
        trafos = [at for at, (table, _) in enumerate(branches.elements) if table == "trafo"]
        low_sides = branches.first[trafos] // self.phases + 1
        squares = np.abs(flow.currents.reshape(shape)[low_sides]) ** 2 + _NO_CURRENT_PU**2
        loss_kw[trafos] = flow.loss_kw[trafos, None] * squares / squares.sum(axis=1, keepdims=True)
        return np.asarray(loss_kw)

    def settled_at(self, draw_kva: Phasors, engine: Engine) -> Self | None:
        """A quick model whose moving parts stay where this one case takes them. None if it has no flow."""
        solution = engine.solve(draw_kva, self.circuit.controlled)
        if solution is None:
            return None
        draw = self._to_rows @ draw_kva[:, None]
        if self.circuit.dependence is not None:
            draw = at_voltage(draw, self.circuit.dependence, np.abs(solution.voltages)[:, None])
        model = copy.copy(self)
        model._equations, model._quick = Equations(self.circuit, solution, draw[:, 0]), True
        return model

    @property
    def regulated(self) -> np.ndarray:
        """By point: whether the external grid or a generator holds its voltage."""
        nodes = np.concatenate([self.circuit.slacks, self._equations.held])
        return np.asarray((self.circuit.bus_nodes[:, None] == nodes).any(axis=1).repeat(self.phases))

    def loss_gradient(self, flow: Flow) -> Phasors:
        """Of the total loss in kW."""
        return self._gradient(flow, self._equations.loss_weights(flow) * self.circuit.base_kw)

    def overhead_gradient(self, flow: Flow) -> Phasors:
        """Of all that the grid supplies beyond the given power: the loss, and `Flow.unmetered_kw`."""
        if not self.has_unmetered_power:
            return self.loss_gradient(flow)
        away = np.repeat(~np.isin(self.circuit.bus_nodes, self.circuit.slacks), self.phases)
        return (
            self._gradient(flow, self._equations.import_weights(flow) * self.circuit.base_kw) - away[:, None]
        )

    def voltage_gradient(self, flow: Flow, point: int) -> Phasors:
        """Of the voltage in per unit at one point."""
        row, weights = self.circuit.bus_rows[point], np.zeros_like(flow.voltages)
        weights[row] = flow.voltages[row].conj() / flow.vm_pu[point]
        return self._gradient(flow, weights)

    def unbalance_gradient(self, flow: Flow, bus: int) -> Phasors:
        """Of the voltage unbalance in percent at one bus."""
        rows, weights = self.circuit.bus_rows[3 * bus : 3 * bus + 3], np.zeros_like(flow.voltages)
        sequences = TO_SEQUENCES @ flow.voltages[rows]
        size, along = np.abs(sequences), np.exp(-1j * np.angle(sequences))
        rises = {s: np.outer(TO_SEQUENCES[s], along[s]) for s in (POSITIVE, NEGATIVE)}
        weights[rows] = (rises[NEGATIVE] - rises[POSITIVE] * size[NEGATIVE] / size[POSITIVE]) / size[POSITIVE]
        return self._gradient(flow, 100 * weights)

    def loading_gradient(self, flow: Flow, terminal: int, direction: Phasors) -> Phasors:
        """Of a terminal's current along one unit phasor for each case, in percent of its rating."""
        row = self._equations.to_terminals[[terminal]].toarray().T * self.branches.percent_per_pu[terminal]
        return self._gradient(flow, row * direction.conj())

    def _gradient(self, flow: Flow, weights: Phasors) -> Phasors:
        by_row = self._equations.solver.gradient(flow.voltages, flow.rated, self.circuit.dependence, weights)
        return by_row[self.circuit.bus_rows] / self.circuit.base_kw

    def resistance_between(self, bus_a: str, bus_b: str) -> float:
        """Ohms along the path of least resistance, referred to the rated voltage of `bus_a`.

        Sending P kW along it alone loses about P²·R / (1000·kV²) kW. External grids count as one point.
        """
        a, b = self.bus_index(bus_a), self.bus_index(bus_b)
        nodes = self.circuit.bus_nodes
        r_pu = dijkstra(self._resistances, directed=False, indices=nodes[a])[nodes[b]]
        return float(r_pu * 1000 * self.bus_kv[a] ** 2 / self.circuit.base_kw)

    @cached_property
    def _resistances(self) -> sparse.csr_array:
        graph = sparse.lil_array((len(self.circuit.node_kv),) * 2)
        for start, end, r_pu in self.circuit.series:
            known = graph[min(start, end), max(start, end)]
            r_pu = max(r_pu, 1e-15)  # zero would mean no link
            graph[min(start, end), max(start, end)] = 1 / (1 / known + 1 / r_pu) if known else r_pu
        for slack in self.circuit.slacks[1:]:
            graph[self.circuit.slacks[0], slack] = 1e-15
        return graph.tocsr()

    def layout(self) -> Json:
        """`nodes` (`id`, `x`, `y`, `source`) and `edges` (`id`, empty for a switch, `from`, `to`)."""
        return feeder_layout(self.circuit)


def load_feeder(spec: Feeder, folder: Path, planning: bool = False) -> FeederModel:
    """The plant's feeder, or with `planning` the controller's."""
    file = (spec.planning_file if planning else None) or spec.file
    if file is None:
        return _named_feeder(str(spec.network), spec.phases, spec.engine)
    net, notes = network_from_file(folder / file)
    model = FeederModel(net, notes, str(folder / file), spec.phases, spec.engine)
    model.notes += [replace(note, file=model.file) for note in network_notes(net, spec.phases)]
    return model


@cache
def _named_feeder(name: str, phases: int, engine: str) -> FeederModel:
    return FeederModel(named_network(name), None, name, phases, engine)
