"""The feeder: AC power flow and its sensitivities, on a network that pandapower built."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from equiwatt.networks.feeder.circuit import Circuit, Phasors
from equiwatt.networks.feeder.layout import feeder_layout
from equiwatt.networks.feeder.solver import FixedPoint
from equiwatt.networks.feeder.source import Net, named_network, network_from_file
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.spec.feeder import Feeder


@dataclass(frozen=True)
class Flow:
    """Solved cases, one to a column. A case without a solution is NaN throughout."""

    voltages: Phasors  # by node, per unit
    currents: Phasors  # by terminal, per unit
    vm_pu: Array  # by bus
    p_kw: Array  # by branch, into its from or high-voltage end
    loss_kw: Array  # by branch
    loading_percent: Array  # by branch
    grid_kw: Array  # import through all external grids

    @property
    def converged(self) -> np.ndarray:
        return np.isfinite(self.grid_kw)


class FeederModel:
    """Keeps nothing from one flow to the next. Arrays follow `bus_names` or `branch_names`.

    Power is complex, kW + j·kvar, and positive when drawn. A gradient is ∂/∂kW + j·∂/∂kvar, by bus and case.
    """

    def __init__(self, net: Net, notes: list[Problem] | None = None, file: str = "") -> None:
        try:
            self.circuit = circuit = Circuit(net)
        except InputError as error:
            raise error.in_file(file) from error
        self.notes = [*(notes or []), *(replace(note, file=file) for note in circuit.notes)]
        self.bus_names = [circuit.labels[bus] for bus in circuit.buses]
        self.bus_kv: Array = circuit.node_kv[circuit.bus_nodes]
        self.branches = branches = circuit.branches
        self.branch_names = branches.names
        self.branch_kv: Array = circuit.node_kv[branches.nodes[branches.first]]
        self.branch_r_ohm: Array = branches.r_pu * 1000 * self.branch_kv**2 / circuit.base_kw  # at branch_kv

        count = len(circuit.buses)
        self._positions = {str(bus): position for position, bus in enumerate(circuit.buses)}
        self._positions |= {name: position for position, name in enumerate(self.bus_names)}
        self._to_nodes = sparse.csr_array(
            (np.full(count, 1 / circuit.base_kw), (circuit.bus_nodes, np.arange(count))),
            shape=(len(circuit.no_load), count),
        )
        self._slack_rows = circuit.admittance[circuit.slacks].toarray()
        self._transposed = circuit.admittance.T.tocsr()
        self._solver = FixedPoint(circuit)

    def bus_index(self, name: str) -> int:
        """Position of a bus, given by name or pandapower index. KeyError if it is unknown or cut off."""
        return self._positions[name]

    def flow(self, draw_kva: Phasors, hand_over: bool = True) -> Flow:
        """AC flow for buses × cases. With `hand_over`, pandapower tries what does not settle."""
        circuit, branches = self.circuit, self.branches
        draw = self._to_nodes @ np.asarray(draw_kva, dtype=complex)
        voltages = np.full_like(draw, np.nan) if circuit.needs_runpp else self._solver.voltages(draw)
        if hand_over or circuit.needs_runpp:
            for case in np.flatnonzero(np.isnan(voltages[0])):
                if np.isfinite(draw[:, case]).all():
                    voltages[:, case] = circuit.runpp(draw_kva[:, case])
        currents = branches.admittance @ voltages
        into_kw = (voltages[branches.nodes] * currents.conj()).real * circuit.base_kw
        fed = voltages[circuit.slacks] * (self._slack_rows @ voltages).conj() + draw[circuit.slacks]
        return Flow(
            voltages,
            currents,
            vm_pu=np.abs(voltages[circuit.bus_nodes]),
            p_kw=into_kw[branches.first],
            loss_kw=np.add.reduceat(into_kw, branches.first),
            loading_percent=np.maximum.reduceat(
                np.abs(currents) * branches.percent_per_pu[:, None], branches.first
            ),
            grid_kw=fed.real.sum(axis=0) * circuit.base_kw,
        )

    def loss_gradient(self, flow: Flow) -> Phasors:
        """Of the total loss in kW."""
        weights = (self.circuit.admittance @ flow.voltages).conj() + self._transposed @ flow.voltages.conj()
        return self._gradient(flow, weights * self.circuit.base_kw)

    def voltage_gradient(self, flow: Flow, bus: int) -> Phasors:
        """Of the voltage in per unit at one bus."""
        node = self.circuit.bus_nodes[bus]
        weights = np.zeros_like(flow.voltages)
        weights[node] = flow.voltages[node].conj() / flow.vm_pu[bus]
        return self._gradient(flow, weights)

    def loading_gradient(self, flow: Flow, terminal: int, direction: Phasors) -> Phasors:
        """Of a terminal's current along one unit phasor for each case, in percent of its rating."""
        row = self.branches.admittance[[terminal]].toarray().T * self.branches.percent_per_pu[terminal]
        return self._gradient(flow, row * direction.conj())

    def _gradient(self, flow: Flow, weights: Phasors) -> Phasors:
        draw = -flow.voltages * (self.circuit.admittance @ flow.voltages).conj()
        by_node = self._solver.gradient(flow.voltages, draw, weights)
        return by_node[self.circuit.bus_nodes] / self.circuit.base_kw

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
        graph = sparse.lil_array(self.circuit.admittance.shape)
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
        return _named_feeder(str(spec.network))
    net, notes = network_from_file(folder / file)
    return FeederModel(net, notes, str(folder / file))


@cache
def _named_feeder(name: str) -> FeederModel:
    return FeederModel(named_network(name), file=name)
