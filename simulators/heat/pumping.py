"""The main pump: what it must lift, what is left when it cannot, and the pressures that follow."""

import math
from dataclasses import dataclass

import numpy as np

from equiwatt.networks.heat.engine import LIBRARY
from equiwatt.networks.heat.hydraulics import PipeFlow
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import RETURN, SUPPLY
from equiwatt.networks.heat.throttling import OPEN_VALVE_BAR, throttled
from equiwatt.networks.heat.water import boiling_bar
from equiwatt.scenarios.messages import Array

_KPA_PER_BAR = 100
_FLUSH_TRIES = 4


@dataclass(frozen=True)
class Pumped:
    station_kg_s: Array  # by junction: what was asked for, or less
    flow_kg_s: Array  # by side and pipe
    dp_bar: Array  # by junction, supply over return
    needed_bar: float  # the lift that would keep `min_dp_bar` at the worst-placed substation
    worst: int  # that substation's junction
    pump_kw: float
    # By junction: how far the lower side is above a vacuum or boiling. None if no pressure is held.
    margin_bar: Array | None
    converged: bool


class Pumping:
    """Keeps nothing from one call to the next."""

    def __init__(self, model: HeatModel) -> None:
        self._model, self._by_library = model, model.engine == LIBRARY
        self._boiling_bar = max(float(boiling_bar(model.t_supply_c)), 0.0)
        file_net = model.pipework.file_net
        self._has_return = file_net is None or len(file_net.taps) > 1
        self._kw_per_kg_s_bar = _KPA_PER_BAR / (
            float(model.density_kg_m3[RETURN, 0]) * model.spec.pump_efficiency
        )

    def solve(self, station_kg_s: Array) -> PipeFlow:
        """For these very flows, by the run's engine. Where that fails, the other stands in."""
        model = self._model
        if not self._by_library:
            quick = model.hydraulics.solve(station_kg_s)
            return quick if quick.converged else self._from_library(station_kg_s) or quick
        if solved := self._from_library(station_kg_s):
            return solved
        quick = model.hydraulics.solve(station_kg_s)
        return PipeFlow(quick.flow_kg_s, quick.drop_bar, converged=not station_kg_s.any())

    def at(self, station_kg_s: Array, flush_kg_s: Array | None = None) -> Pumped:
        """`flush_kg_s` is further flow that the stations take only as far as the pump has lift to spare."""
        model, solved = self._model, self.solve(station_kg_s)
        needed_bar, worst = self._needed_bar(station_kg_s, solved)
        if needed_bar - model.spec.min_dp_bar + OPEN_VALVE_BAR > model.pump_max_bar:
            limits = model.pump_max_bar, model.source_index
            station_kg_s, solved = throttled(model.hydraulics, self.solve, station_kg_s, *limits)
            return self._pumped(station_kg_s, solved, model.pump_max_bar, needed_bar, worst)
        for _ in range(_FLUSH_TRIES):
            spare_bar = model.pump_max_bar - needed_bar
            if flush_kg_s is None or spare_bar <= 0:
                break
            flushed_kg_s = station_kg_s + flush_kg_s
            flushed = self.solve(flushed_kg_s)
            lift_bar, _ = self._needed_bar(flushed_kg_s, flushed)
            if lift_bar <= model.pump_max_bar:
                return self._pumped(flushed_kg_s, flushed, lift_bar, needed_bar, worst)
            flush_kg_s = flush_kg_s * 0.9 * math.sqrt(spare_bar / (lift_bar - needed_bar))
        return self._pumped(station_kg_s, solved, min(needed_bar, model.pump_max_bar), needed_bar, worst)

    def _from_library(self, station_kg_s: Array) -> PipeFlow | None:
        solved = self._model.pipeflow.solve(station_kg_s)
        if solved is not None and not self._has_return:
            solved.drop_bar[RETURN] = self._model.hydraulics.solve(station_kg_s).drop_bar[RETURN]
        return solved

    def _needed_bar(self, station_kg_s: Array, solved: PipeFlow) -> tuple[float, int]:
        drop_bar = np.where(station_kg_s > 0, solved.drop_bar[SUPPLY] + solved.drop_bar[RETURN], -np.inf)
        worst = int(drop_bar.argmax())
        return max(float(drop_bar[worst]) + self._model.spec.min_dp_bar, 0.0), worst

    def _pumped(
        self, station_kg_s: Array, solved: PipeFlow, lift_bar: float, needed_bar: float, worst: int
    ) -> Pumped:
        model, (supply_bar, return_bar) = self._model, solved.drop_bar
        if model.pipework.fixed_lift:
            lift_bar = model.pump_max_bar
        dp_bar = lift_bar - supply_bar - return_bar
        # Every feeder lifts its own water from the return to the supply.
        pump_kw = self._kw_per_kg_s_bar * float(np.maximum(-station_kg_s, 0) @ np.maximum(dp_bar, 0))
        margin_bar = None
        if model.pipework.held:
            side, held_bar = model.pipework.held
            p_supply_bar = held_bar + (lift_bar if side == RETURN else 0) - supply_bar
            p_return_bar = p_supply_bar - dp_bar if self._has_return else np.inf
            margin_bar = np.minimum(p_supply_bar - self._boiling_bar, p_return_bar)
        flows = station_kg_s, solved.flow_kg_s
        return Pumped(*flows, dp_bar, needed_bar, worst, pump_kw, margin_bar, solved.converged)
