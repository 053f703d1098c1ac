"""The supply temperature at constant flow, where heat must be sent before it is wanted."""

from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.models.delay import refill
from equiwatt.controllers.networks.supply_watch import SupplyWatch
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.steady import kept_share, steady_state, supply_needed_c
from equiwatt.networks.heat.substations import Substations
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array, Json


@dataclass(frozen=True)
class Outlook:
    """What follows from the junctions' draws over a horizon."""

    t_supply_c: Array  # by step
    sent_kw: Array  # by junction: the draw that the water leaving the source in each step will meet
    limits_kw: Array  # by junction: from the water under way, and after that from the hottest supply
    storing_kw: Array  # by step: as `NetworkTerms.heat_storing_kw`


class SupplySchedule:
    """Remembers what was sent and drawn for as long as any of that water is in the pipes.

    Where the source's temperature is not read, the one that was commanded stands for it.
    """

    def __init__(self, model: HeatModel, substations: Substations, watch: SupplyWatch, step_s: int) -> None:
        self._model, self._substations, self._watch = model, substations, watch
        self._lead_s = step_s  # the walls blur a front, and a substation answers to the last step's water
        self._kept = kept_share(model, substations)
        idle = steady_state(model, substations, np.zeros_like(substations.max_kg_s), 0.0)
        self.delays_s: Array = np.nan_to_num(idle.delay_s[:, 0])
        self._flowing = np.flatnonzero(substations.max_kg_s[:, 0] > 0)
        self._round_trip_s = 2 * self.delays_s.max() + step_s
        # Each column is a span of the past: its end, the supply temperature, and every junction's draw.
        self._past: Array = np.empty((2 + len(self.delays_s), 0))
        self._commanded: Array = np.empty((2, 0))  # the end of each planned step, and its temperature

    def observe(self, time_s: int, draw_kw: Array, read_c: float) -> float:
        """Returns the temperature that the source was to send."""
        ends_s, commanded_c = self._commanded
        if len(ends_s) and time_s <= ends_s[-1]:
            t_supply_c = commanded_c[np.searchsorted(ends_s, time_s)]
        else:  # without a plan, the plant follows the present demand
            t_supply_c = self._needed_c(draw_kw[:, None], time_s)[0]
        if self._past.size and time_s > self._past[0, -1]:
            recent = self._past[:, self._past[0] >= time_s - self._round_trip_s]
            self._past = np.column_stack(
                [recent, [time_s, t_supply_c if np.isnan(read_c) else read_c, *draw_kw]]
            )
        return float(t_supply_c)

    def outlook(self, edges_s: np.ndarray, draw_kw: Array) -> Outlook:
        now_s, model = edges_s[0], self._model
        self._watch.update(self.delays_s, self._kept[:, 0])
        if not self._past.size:  # the network starts settled
            self._past = np.array([[now_s, self._needed_c(draw_kw[:, :1], now_s)[0], *draw_kw[:, 0]]]).T
        t_supply_c = self._for_draws_c(edges_s, draw_kw)
        ends_s = np.concatenate([self._past[0, :-1], edges_s])
        sent_c = np.append(self._past[1], t_supply_c)
        hottest_c = np.append(self._past[1], np.full(len(t_supply_c), model.t_supply_max_c))
        drawn_kw = np.hstack([self._past[2:], draw_kw])

        sent_kw, arriving_c, storing_kw = draw_kw.copy(), np.zeros_like(draw_kw), np.zeros(len(t_supply_c))
        for at in self._flowing:
            delay_s, kw_per_k = self.delays_s[at], CP_KJ_PER_KGK * self._substations.max_kg_s[at, 0]
            sent_kw[at] = _means(ends_s, drawn_kw[at], edges_s + delay_s)
            arriving_c[at] = -_peaks(
                ends_s, -hottest_c, edges_s[:-1] - delay_s - self._lead_s, edges_s[1:] - delay_s
            )
            # The source reheats water that it sent a round trip ago, and that was cooled half way.
            warming_k = t_supply_c - _means(ends_s, sent_c, edges_s - 2 * delay_s)
            storing_kw += kw_per_k * warming_k + _means(ends_s, drawn_kw[at], edges_s - delay_s) - sent_kw[at]
            storing_kw -= refill(edges_s, delay_s) @ draw_kw[at]
        t_ground_c = model.t_ground_c(now_s)
        limits_kw = self._substations.limits_kw(t_ground_c + self._kept * (arriving_c - t_ground_c))
        return Outlook(t_supply_c, sent_kw, limits_kw, storing_kw)

    def command(self, edges_s: np.ndarray, draw_kw: Array) -> Array:
        """The temperatures for a plan's draws, which are taken to be carried out until the next call."""
        self._commanded = np.array([edges_s[1:], self._for_draws_c(edges_s, draw_kw)])
        return self._commanded[1].copy()

    def state(self) -> Json:
        return {"past": self._past, "commanded": self._commanded}

    def restore(self, state: Json) -> None:
        self._past = np.array(state["past"], dtype=float).reshape(len(self._past), -1)
        self._commanded = np.array(state["commanded"], dtype=float).reshape(2, -1)

    def _for_draws_c(self, edges_s: np.ndarray, draw_kw: Array) -> Array:
        """Warm enough for the highest draw that each step's water will meet."""
        starts_s, ends_s, peak_kw = edges_s[:-1], edges_s[1:], np.zeros_like(draw_kw)
        for at in self._flowing:
            delay_s = self.delays_s[at]
            peak_kw[at] = _peaks(ends_s, draw_kw[at], starts_s + delay_s, ends_s + delay_s + self._lead_s)
        return np.minimum(
            self._needed_c(peak_kw, starts_s) + self._watch.raised_k, self._model.t_supply_max_c
        )

    def _needed_c(self, draw_kw: Array, time_s: np.ndarray | int) -> Array:
        t_ground_c = self._model.t_ground_c(time_s)
        return supply_needed_c(self._model, self._substations, draw_kw, t_ground_c, self._kept)


def _means(ends_s: Array, values: Array, onto_s: Array) -> Array:
    """Means of a step function between `onto_s`. Its first value holds before it, and its last after."""
    edges_s = np.concatenate([[min(ends_s[0], onto_s[0]) - 1], ends_s[:-1], [max(ends_s[-1], onto_s[-1])]])
    area = np.concatenate([[0.0], np.cumsum(values * np.diff(edges_s))])
    return np.diff(np.interp(onto_s, edges_s, area)) / np.diff(onto_s)


def _peaks(ends_s: Array, values: Array, from_s: Array, until_s: Array) -> Array:
    """Highest value of such a step function in each span."""
    edges_s = np.concatenate([[-np.inf], ends_s[:-1], [np.inf]])
    overlaps = (edges_s[:-1] < until_s[:, None]) & (edges_s[1:] > from_s[:, None])
    return np.where(overlaps, values, -np.inf).max(axis=1)
