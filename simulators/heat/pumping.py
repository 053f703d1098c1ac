"""Flows in the pipes, pressure differences and pump power."""

from dataclasses import dataclass

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import RETURN
from equiwatt.scenarios.messages import Array, Json

# pandapipes is asked again once the total flow has changed by this factor, or this share of it has moved to
# other junctions. In a tree, mass balance gives the flows exactly and only friction factors drift.
_TREE_DRIFT = (2.0, 0.5)
_MESH_DRIFT = (1.25, 0.02)


@dataclass(frozen=True)
class Pumped:
    flow_kg_s: Array  # by side and pipe
    dp_bar: Array  # by junction, supply over return
    needed_bar: float  # the lift that keeps `min_dp_bar` at the worst-placed substation
    worst: int  # that substation's junction
    pump_kw: float
    converged: bool


class Pumping:
    """Keeps pandapipes' last solution, and scales it while the stations' flows stay near it."""

    def __init__(self, model: HeatModel) -> None:
        self._model = model
        self._drift = _MESH_DRIFT if len(model.tree.chords) else _TREE_DRIFT
        self._station_kg_s = np.zeros(len(model.junction_names))
        self._chord_kg_s = np.zeros((len(model.tree.chords), 2))
        self._over_curve = np.ones((2, len(model.pipe_names)))  # solved drop ÷ `Hydraulics.curve_bar`

    def at(self, station_kg_s: Array) -> Pumped:
        model, spec = self._model, self._model.spec
        total_kg_s, converged = np.abs(station_kg_s).sum(), True
        if total_kg_s > 0 and self._has_drifted(station_kg_s, total_kg_s):
            converged = self._solve(station_kg_s)
        scale = total_kg_s / max(np.abs(self._station_kg_s).sum(), 1e-30)
        flow_kg_s = model.tree.flows_kg_s(station_kg_s[:, None].repeat(2, axis=1), self._chord_kg_s * scale).T
        drop_bar = model.tree.from_root(
            (model.hydraulics.curve_bar(flow_kg_s) * self._over_curve).sum(axis=0)
        )

        worst = int(np.where(station_kg_s > 0, drop_bar, -np.inf).argmax())
        needed_bar = max(float(drop_bar[worst]) + spec.min_dp_bar, 0) if total_kg_s > 0 else 0.0
        dp_bar = min(needed_bar, model.pump_max_bar) - drop_bar
        # Every feeder lifts its own water from the return to the supply.
        lifted = float(np.maximum(-station_kg_s, 0) @ np.maximum(dp_bar, 0))
        pump_kw = 100 * lifted / (float(model.density_kg_m3[RETURN, 0]) * spec.pump_efficiency)
        return Pumped(flow_kg_s, dp_bar, needed_bar, worst, pump_kw, converged)

    def state(self) -> Json:
        return {
            "station_kg_s": self._station_kg_s.copy(),
            "chord_kg_s": self._chord_kg_s.flatten(),
            "over_curve": self._over_curve.flatten(),
        }

    def restore(self, state: Json) -> None:
        self._station_kg_s = np.array(state["station_kg_s"], dtype=float)
        self._chord_kg_s = np.array(state["chord_kg_s"], dtype=float).reshape(-1, 2)
        self._over_curve = np.array(state["over_curve"], dtype=float).reshape(2, -1)

    def _has_drifted(self, station_kg_s: Array, total_kg_s: float) -> bool:
        factor, share = self._drift
        solved_kg_s = np.abs(self._station_kg_s).sum()
        if not total_kg_s / factor <= solved_kg_s <= total_kg_s * factor:
            return True
        return bool(np.abs(station_kg_s / total_kg_s - self._station_kg_s / solved_kg_s).sum() > share)

    def _solve(self, station_kg_s: Array) -> bool:
        hydraulics = self._model.hydraulics
        solved = hydraulics.solve(station_kg_s)
        if solved is None:
            return False
        curve_bar = hydraulics.curve_bar(solved.flow_kg_s)
        # A pipe that barely flows now says nothing of its friction when it does.
        telling = np.abs(solved.flow_kg_s) > 100 * self._model.pipework.area_m2  # 0.1 m/s
        self._over_curve = np.divide(solved.drop_bar, curve_bar, out=np.ones_like(curve_bar), where=telling)
        self._station_kg_s = station_kg_s.copy()
        self._chord_kg_s = solved.flow_kg_s[:, self._model.tree.chords].T
        return True
