"""The heat network over a horizon at variable flow, starting from what its pipes have been through."""

from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.networks.pipe_memory import aged, lagging_loss_kw, settled_ages_s
from equiwatt.controllers.networks.supply_watch import SupplyWatch
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import SUPPLY
from equiwatt.networks.heat.steady import SteadyState, steady_state
from equiwatt.networks.heat.substations import TRICKLE_KW, Substations
from equiwatt.scenarios.messages import Array, Json

_WIDE_OPEN = 0.5  # of a substation's flow limit: from here on, opening further hardly warms its supply
_WORTH_SOLVING_K = 0.5  # a smaller change of the supply temperature waits for the next re-plan's losses


@dataclass(frozen=True)
class Foresight:
    """One column for each step."""

    loss_kw: Array  # by pipe
    delay_s: Array  # by junction, if each step's flows lasted
    limits_kw: Array  # by junction
    tight: np.ndarray  # by junction alone: whether its limit may come to bind


class VariableFlow:
    """The steps that were observed since the last re-plan are solved along with the horizon."""

    def __init__(self, model: HeatModel, substations: Substations, watch: SupplyWatch, step_s: int) -> None:
        self._model, self._substations, self._watch, self._step_s = model, substations, watch, step_s
        # Each column is an observed step: the temperature that was sent, and what every junction wanted.
        self._past: Array = np.empty((1 + len(model.junction_names), 0))
        self._loss_kw: Array | None = None  # by side and pipe, at the last re-plan
        self._ages_s: Array | None = None

    @property
    def t_supply_c(self) -> float:
        return self._model.t_supply_c + self._watch.raised_k

    def observe(self, wanted_kw: Array, read_c: Array) -> None:
        source = self._model.source_index
        # A source that feeds nothing reads whatever stands in its pipe.
        sends = wanted_kw[source] < -TRICKLE_KW and np.isfinite(read_c[source])
        sent_c = max(read_c[source], self._model.t_return_c) if sends else self.t_supply_c
        if self._loss_kw is not None:
            self._past = np.column_stack([self._past, [sent_c, *wanted_kw]])

    def foresee(self, edges_s: np.ndarray, draw_kw: Array) -> Foresight:
        model, past = self._model, self._past.shape[1]
        seconds = np.append(np.full(past, self._step_s), np.diff(edges_s))
        middles_s = np.append(np.full(past, edges_s[0]), (edges_s[:-1] + edges_s[1:]) / 2)
        wanted_kw, t_ground_c = np.hstack([self._past[1:], draw_kw]), model.t_ground_c(middles_s)

        def solve() -> SteadyState:
            sent_c = np.append(self._past[0], np.full(draw_kw.shape[1], self.t_supply_c))
            return steady_state(model, self._substations, wanted_kw, t_ground_c, sent_c)

        steady, solved_c = solve(), self.t_supply_c
        self._steer(steady, edges_s, draw_kw, float(t_ground_c[past]))
        if abs(self.t_supply_c - solved_c) > _WORTH_SOLVING_K:
            steady = solve()
        loss_kw, delay_s = self._losses_kw(steady, seconds, t_ground_c), steady.delay_s[:, past:]
        self._age(steady)
        self._past = self._past[:, :0]

        substations, pumped_kg_s = self._substations, steady.pumped_kg_s[:, past:]
        most_kg_s = np.minimum(substations.max_kg_s, pumped_kg_s)
        wide_open = steady.station_kg_s[:, past:] >= _WIDE_OPEN * most_kg_s
        arriving_c = np.where(wide_open, steady.t_supply_c[:, past:], self.t_supply_c)
        return Foresight(
            loss_kw, delay_s, substations.limits_kw(arriving_c, most_kg_s), np.asarray(wide_open.any(axis=1))
        )

    def first_delays_s(self, edges_s: np.ndarray, draw_kw: Array) -> Array:
        """By junction: the age of the heat that arrives in the first step of a plan with these draws."""
        model, t_ground_c = self._model, self._model.t_ground_c(edges_s[0])
        # A solver's −1e-9 kW would otherwise make a junction feed, and give its heat the age 0.
        first_kw = np.where(np.abs(draw_kw[:, :1]) > TRICKLE_KW, draw_kw[:, :1], 0.0)
        steady = steady_state(model, self._substations, first_kw, t_ground_c, self.t_supply_c)
        flows = steady.station_kg_s[:, 0], steady.flow_kg_s[:, 0]
        return aged(model, self._known_ages_s(steady), *flows, (edges_s[1] - edges_s[0]) / 2)[1]

    def state(self) -> Json:
        return {"observed": self._past, "loss_kw": self._loss_kw, "ages_s": self._ages_s}

    def restore(self, state: Json) -> None:
        if state.get("loss_kw") is not None:
            self._past = np.array(state["observed"], dtype=float).reshape(len(self._past), -1)
            self._loss_kw = np.array(state["loss_kw"], dtype=float).reshape(2, -1)
        if state.get("ages_s") is not None:
            self._ages_s = np.array(state["ages_s"], dtype=float).reshape(len(self._model.pipe_names), -1)

    def _steer(self, steady: SteadyState, edges_s: np.ndarray, draw_kw: Array, t_ground_c: float) -> None:
        """For the water that is sent now, which must do until the next re-plan's has arrived."""
        past = self._past.shape[1]
        arriving_c, delay_s = steady.t_supply_c[:, past:], np.nan_to_num(steady.delay_s[:, past:])
        soon = (draw_kw > TRICKLE_KW) & (edges_s[:-1] <= edges_s[1] + delay_s)
        soon[self._model.source_index] = False
        arriving = (arriving_c[:, 0] - t_ground_c) / max(self.t_supply_c - t_ground_c, 1.0)
        self._watch.update(delay_s[:, 0], arriving, np.where(soon, arriving_c, np.inf).min(axis=1))

    def _losses_kw(self, steady: SteadyState, seconds: Array, t_ground_c: Array) -> Array:
        model, past = self._model, self._past.shape[1]
        before_kw = steady.side_loss_kw[..., 0] if self._loss_kw is None else self._loss_kw
        cold_k = model.t_supply_min_c - t_ground_c - model.around_k[SUPPLY, :, None]
        cold_kw = model.pipework.loss_kw_per_k[SUPPLY, :, None] * cold_k
        mean_kw, last_kw = lagging_loss_kw(
            model, before_kw, steady.side_loss_kw, steady.flow_kg_s, seconds, cold_kw
        )
        self._loss_kw = last_kw[..., past - 1] if past else before_kw
        return np.asarray(mean_kw[..., past:].sum(axis=0))

    def _age(self, steady: SteadyState) -> None:
        """Moves the water on through the observed steps. Before the first, it counts as settled."""
        for step in range(self._past.shape[1]):
            flows = steady.station_kg_s[:, step], steady.flow_kg_s[:, step]
            self._ages_s, _ = aged(self._model, self._known_ages_s(steady), *flows, self._step_s)

    def _known_ages_s(self, steady: SteadyState) -> Array:
        if self._ages_s is not None:
            return self._ages_s
        return settled_ages_s(self._model, steady.delay_s[:, 0], steady.flow_kg_s[:, 0])
