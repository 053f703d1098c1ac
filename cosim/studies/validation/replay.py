"""The heat network driven by what its stations were measured to do."""

from dataclasses import dataclass

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import RETURN, SUPPLY
from equiwatt.networks.heat.side import Side
from equiwatt.scenarios.messages import Array
from equiwatt.simulators.heat.circuit import Circuit
from equiwatt.simulators.heat.pumping import Pumping


@dataclass(frozen=True)
class Drive:
    """One row for each step."""

    step_s: float
    station_kg_s: Array  # by junction, from supply to return; each row adds up to zero
    flow_kg_s: Array  # by side and pipe
    t_out_c: Array  # by junction: what leaves its station, into the return or, where it feeds, the supply
    t_ground_c: Array

    def supply(self, model: HeatModel, steps: slice) -> Side:
        """The supply side at the mean flows of some steps."""
        fed_kg_s = np.maximum(-self.station_kg_s[steps].mean(axis=0), 0)
        return Side(model, SUPPLY, self.flow_kg_s[steps, SUPPLY].mean(axis=0)[:, None], fed_kg_s[:, None])


@dataclass(frozen=True)
class Replayed:
    """One row for each step."""

    t_supply_c: Array  # by junction
    loss_kw: Array  # by pipe
    storing_kw: Array


def pipe_flows_kg_s(model: HeatModel, station_kg_s: Array) -> Array:
    """Steps × sides × pipes, from steps × junctions."""
    if not len(model.tree.chords):
        return model.tree.flows_kg_s(station_kg_s.T).T[:, None].repeat(2, axis=1)
    pumping = Pumping(model)
    return np.array([pumping.solve(row).flow_kg_s for row in station_kg_s])


def replay(model: HeatModel, drive: Drive) -> Replayed:
    """Starts from the steady state of the first step."""
    circuit, first_kg_s = _DrivenCircuit(model), drive.station_kg_s[0, :, None]
    flow_kg_s, ground_c = drive.flow_kg_s[0, SUPPLY, :, None], drive.t_ground_c[0]
    out_k = drive.t_out_c[0, :, None] - ground_c
    supply_k = Side(model, SUPPLY, flow_kg_s, np.maximum(-first_kg_s, 0)).above_ground_k(out_k)
    return_k = Side(model, RETURN, flow_kg_s, np.maximum(first_kg_s, 0)).above_ground_k(out_k)
    circuit.settle(supply_k + ground_c, return_k + ground_c, flow_kg_s, ground_c)

    t_supply_c, loss_kw, held_kj = [], [], [circuit.pipes.held_kj()]
    no_draw_kw = np.zeros(len(model.junction_names))
    for step, station_kg_s in enumerate(drive.station_kg_s):
        circuit.t_out_c = drive.t_out_c[step, station_kg_s != 0]
        flow_kg_s, ground_c = drive.flow_kg_s[step], drive.t_ground_c[step]
        passage = circuit.advance(drive.step_s, flow_kg_s, station_kg_s, no_draw_kw, ground_c)
        t_supply_c.append(passage.t_supply_c)
        loss_kw.append(passage.loss_kw.sum(axis=0))
        held_kj.append(circuit.pipes.held_kj())
    return Replayed(np.array(t_supply_c), np.array(loss_kw), np.diff(held_kj) / drive.step_s)


class _DrivenCircuit(Circuit):
    t_out_c: Array  # of the stations that pass water

    def _stations_out_c(self, t_in_c: Array) -> Array:
        return self.t_out_c

    def _follow_inlets(self, t_out_c: Array) -> np.ndarray:
        return np.zeros(len(t_out_c), dtype=bool)
