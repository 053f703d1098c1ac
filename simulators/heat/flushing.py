"""How a substation that wants heat gets rid of the cold water that stands before it.

At variable flow it has two ways. At low demand, a thermostatic bypass opens near `t_supply_min_c`. After a
standstill, its valve opens wide until warm water arrives. Neither helps while the source is too cold.
"""

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import sum_at
from equiwatt.networks.heat.substations import WARM_BAND_K, Substations
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array
from equiwatt.simulators.heat.circuit import SUB_STEP_S
from equiwatt.simulators.heat.plug_flow import PlugFlow

_OVERRUN = 1.5  # the walls blur a front, so water arrives warm only some time after the cold has left


class Flushing:
    """Its valve opens wide until warm water comes. Arrays are by junction, and masses include the walls."""

    def __init__(self, model: HeatModel, substations: Substations, pipes: PlugFlow) -> None:
        self._model, self._pipes, work = model, pipes, model.pipework
        self._max_kg_s = substations.max_kg_s[:, 0]
        far_end = work.end.copy()
        far_end[model.tree.pipes] = model.tree.order[1:]
        # By cell. No water in the return counts as cold.
        self._cold_c = pipes.by_cell(
            np.append(model.design.t_supply_min_c[far_end], np.full(len(far_end), -np.inf))
        )
        self._cell_kg = model.thermal_kg[0] / pipes.cells[: len(far_end)]

    def cold_ahead_kg(self) -> Array | None:
        """The water on each junction's way that is too cold to serve it. None if there is none at all."""
        cold_kg = self._cold_kg(self._cold_c)
        return self._on_the_way_kg(cold_kg, 1.0) if cold_kg.any() else None

    def flows_kg_s(self, flushing: np.ndarray) -> Array:
        """What would bring warm water to the `flushing` junctions in one sub-step. They share the work."""
        sharing = np.abs(self._model.tree.flows_kg_s(1.0 * flushing[:, None])[:, 0])
        cold_kg = self._on_the_way_kg(self._cold_kg(self._cold_c + WARM_BAND_K), np.maximum(sharing, 1))
        return np.asarray(flushing * np.minimum(_OVERRUN * cold_kg / SUB_STEP_S, self._max_kg_s))

    def limits_kw(self, cold_ahead_kg: Array, t_set_c: float, step_s: float) -> Array:
        """What each can deliver in the part of a step that is left once the cold water has passed."""
        design = self._model.design
        warm_kg_s = np.maximum(self._max_kg_s - cold_ahead_kg / step_s, 0)
        arriving_c = (t_set_c + design.t_supply_min_c) / 2
        return np.asarray(warm_kg_s * CP_KJ_PER_KGK * (arriving_c - design.t_return_min_c))

    def _cold_kg(self, below_c: Array) -> Array:
        return np.asarray(self._pipes.cells_below(below_c)[: len(self._cell_kg)] * self._cell_kg)

    def _on_the_way_kg(self, cold_kg: Array, sharing: Array | float) -> Array:
        tree, work = self._model.tree, self._model.pipework
        way_kg = tree.from_root(cold_kg / sharing, signed=False)
        if len(tree.chords):  # in a mesh, water comes from the other side too
            for ends in (work.start, work.end):
                way_kg += sum_at(ends[tree.chords], cold_kg[tree.chords], len(way_kg))
        return way_kg
