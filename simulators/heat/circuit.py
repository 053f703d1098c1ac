"""The water's round trip: pipes, junctions that mix, and stations that take or give heat."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from equiwatt.networks.heat.mixing import factorised
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import sum_at
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array, Json
from equiwatt.simulators.heat.header import Hold
from equiwatt.simulators.heat.plug_flow import PlugFlow

SUB_STEP_S = 60
CELL_M, FEWEST_CELLS, MOST_CELLS = 10, 6, 60
_NEWTON_ROUNDS, _MAX_ROUNDS = 8, 10_000
_TOLERANCE_K = 1e-8


@dataclass(frozen=True)
class Passage:
    """Means over one step."""

    t_supply_c: Array  # by junction
    t_return_c: Array  # by junction: what its station returns, or else the water in the return pipe
    heat_kw: Array  # by junction: taken from the water, or if negative given to it
    loss_kw: Array  # by side and pipe


class _Piece(NamedTuple):
    """The stations as straight lines: outlet = `offset_c` + `follows` × inlet."""

    follows: Array
    offset_c: Array
    fed: Array  # by node: flow × offset
    solve: Callable[[Array], Array]


class Circuit:
    """Nodes are the junctions' supply sides and then their return sides.

    Water can pass many short pipes and a station within one sub-step, so all nodes are solved together.
    """

    def __init__(self, model: HeatModel) -> None:
        self._model, work = model, model.pipework
        self._count = len(model.junction_names)
        self._upstream, self._downstream = work.upstream.ravel(), work.downstream.ravel()
        length_m = work.length_m.ravel()
        self.pipes = PlugFlow(
            np.clip(np.ceil(length_m / CELL_M), FEWEST_CELLS, MOST_CELLS).astype(np.intp),
            length_m,
            work.bore_m.ravel(),
            model.water_kg.ravel(),
            model.thermal_kg.ravel(),
            work.loss_kw_per_k.ravel(),
            model.around_k.ravel(),
        )
        # A node that nothing enters is as warm as the end of the pipe that leads to it from the source.
        trench = np.full(self._count, model.tree.pipes[0])
        trench[model.tree.order[1:]] = model.tree.pipes
        self._nearest = np.append(trench, trench + len(model.pipe_names))
        self._at_downstream_end = self._downstream[self._nearest] == np.arange(2 * self._count)
        self._nodes_c = np.zeros(2 * self._count)

    @property
    def t_supply_c(self) -> Array:
        """By junction, in the last sub-step."""
        return self._nodes_c[: self._count]

    @property
    def t_return_c(self) -> Array:
        return self._nodes_c[self._count :]

    def settle(self, t_supply_c: Array, t_return_c: Array, flow_kg_s: Array, t_ground_c: float) -> None:
        """Take a steady state: its temperatures by junction, and its flow by trench."""
        self._nodes_c = np.append(t_supply_c, t_return_c)
        flow_kg_s = np.tile(flow_kg_s.ravel(), 2)
        inlets = np.where(flow_kg_s >= 0, self._upstream, self._downstream)
        self.pipes.settle(flow_kg_s, self._nodes_c[inlets], t_ground_c)

    def advance(
        self,
        step_s: float,
        flow_kg_s: Array,
        station_kg_s: Array,
        draw_kw: Array,
        t_ground_c: float,
        hold: Hold | None = None,
    ) -> Passage:
        """One step at steady flows: sides × pipes, and by junction from supply to return."""
        sub_steps = math.ceil(step_s / SUB_STEP_S)
        self.pipes.set_flows(flow_kg_s.ravel(), step_s / sub_steps)
        active = station_kg_s.nonzero()[0]
        self._connect(np.abs(flow_kg_s.ravel()), active, station_kg_s[active], draw_kw[active])
        # Each station's cooling may lie between two bounds, which differ only at a source that holds.
        self._t_set_c: Array | float = math.inf
        self._least_k, self._most_k = self._asked_k, self._asked_k
        if hold is not None:
            k_per_kw = (station_kg_s[active] < 0) / (CP_KJ_PER_KGK * self._station_kg_s)
            self._t_set_c = hold.t_set_c[active]
            self._least_k = self._asked_k - hold.lend_kw[active] * k_per_kw
            self._most_k = self._asked_k + hold.keep_kw[active] * k_per_kw
        still = (self._entering_kg_s == 0).nonzero()[0]
        still_cells = self.pipes.end_cells(self._nearest[still], self._at_downstream_end[still])
        nodes_c, cooled_k = np.zeros(2 * self._count), np.zeros(len(active))
        for _ in range(sub_steps):
            known = sum_at(self._outlets, self._pipe_kg_s * self.pipes.push(), 2 * self._count)
            if len(still):
                known[still] = self.pipes.water_c[still_cells]
            cooled_k += self._mix(known)
            nodes_c += self._nodes_c
            self.pipes.fill(self._nodes_c[self._inlets], t_ground_c)

        t_supply_c, t_return_c = (nodes_c / sub_steps).reshape(2, -1)
        cooling_k = np.zeros(self._count)
        cooling_k[active] = cooled_k / sub_steps
        return Passage(
            t_supply_c,
            np.where(station_kg_s > 0, t_supply_c - cooling_k, t_return_c),
            heat_kw=CP_KJ_PER_KGK * np.abs(station_kg_s) * cooling_k,
            loss_kw=self.pipes.lost_kj().reshape(2, -1) / step_s,
        )

    def state(self) -> Json:
        return {"nodes_c": self._nodes_c.copy(), **self.pipes.state()}

    def restore(self, state: Json) -> None:
        self._nodes_c = np.array(state["nodes_c"], dtype=float)
        self.pipes.restore(state)

    def _connect(self, pipe_kg_s: Array, junctions: np.ndarray, station_kg_s: Array, draw_kw: Array) -> None:
        nodes = 2 * self._count
        self._inlets = np.where(self.pipes.forward, self._upstream, self._downstream)
        self._outlets = self._upstream + self._downstream - self._inlets
        self._station_inlets = junctions + self._count * (station_kg_s < 0)
        self._station_outlets = junctions + self._count * (station_kg_s > 0)
        self._pipe_kg_s, self._station_kg_s = pipe_kg_s, np.abs(station_kg_s)
        self._floor_c = self._model.design.t_return_min_c[junctions]
        self._asked_k = draw_kw / (CP_KJ_PER_KGK * self._station_kg_s)
        self._entering_kg_s = sum_at(self._outlets, pipe_kg_s, nodes)
        self._entering_kg_s += sum_at(self._station_outlets, self._station_kg_s, nodes)
        self._piece: _Piece | None = None
        self._factorised: tuple[bytes, Callable[[Array], Array]] | None = None

    def _stations_out_c(self, t_in_c: Array) -> Array:
        """A station changes the water by what its devices ask, but not beyond the network's limits."""
        coldest_c = np.minimum(t_in_c, self._floor_c)
        hottest_c = np.maximum(t_in_c, self._model.t_supply_max_c)
        asked_c = np.minimum(np.maximum(self._t_set_c, t_in_c - self._most_k), t_in_c - self._least_k)
        return np.asarray(np.minimum(np.maximum(asked_c, coldest_c), hottest_c))

    def _follow_inlets(self, t_out_c: Array) -> np.ndarray:
        """Which stations' outlets move with their inlets, and are not held at a limit or a setpoint."""
        limited = (t_out_c == self._floor_c) | (t_out_c == self._model.t_supply_max_c)
        return np.asarray(~limited & (t_out_c != self._t_set_c))

    def _mix(self, known: Array) -> Array:
        """Solve the nodes, given what the pipes' old content brings. Returns each station's cooling.

        The stations are piecewise linear, so the last sub-step's piece nearly always holds, and Newton's
        method finds another in one round. If it cycles, plain repetition takes over, which contracts because
        every round trip passes some old content.
        """
        if self._piece is None:
            t_in_c = self._nodes_c[self._station_inlets]
            self._piece = self._piece_at(t_in_c, self._stations_out_c(t_in_c), newton=True)
        for round_number in range(1, _MAX_ROUNDS):
            piece = self._piece
            self._nodes_c = piece.solve(known + piece.fed)
            t_in_c = self._nodes_c[self._station_inlets]
            t_out_c = self._stations_out_c(t_in_c)
            error_k = piece.offset_c + piece.follows * t_in_c - t_out_c
            if error_k @ error_k < _TOLERANCE_K**2:
                return t_in_c - t_out_c
            self._piece = self._piece_at(t_in_c, t_out_c, newton=round_number < _NEWTON_ROUNDS)
        raise ArithmeticError("the temperatures of the heat network did not settle within a sub-step")

    def _piece_at(self, t_in_c: Array, t_out_c: Array, newton: bool) -> _Piece:
        follows = self._follow_inlets(t_out_c) & newton
        offset_c = t_out_c - follows * t_in_c
        fed = sum_at(self._station_outlets, self._station_kg_s * offset_c, 2 * self._count)
        return _Piece(1.0 * follows, offset_c, fed, self._solver(follows))

    def _solver(self, follows: np.ndarray) -> Callable[[Array], Array]:
        if self._factorised is None or self._factorised[0] != follows.tobytes():
            size = 2 * self._count
            nodes = np.arange(size)
            rows = np.concatenate([nodes, self._outlets, self._station_outlets])
            columns = np.concatenate([nodes, self._inlets, self._station_inlets])
            # The 1e-12 keeps a mesh solvable whose water circles on its own, by a solver's rounding.
            diagonal = np.where(self._entering_kg_s > 0, self._entering_kg_s * (1 + 1e-12), 1)
            passing = [-self._pipe_kg_s * self.pipes.through, -self._station_kg_s * follows]
            values = np.concatenate([diagonal, *passing])
            self._factorised = follows.tobytes(), factorised(values, rows, columns, size).solve
        return self._factorised[1]
