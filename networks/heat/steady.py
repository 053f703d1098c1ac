"""The heat network once its temperatures have settled, for many cases at once."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import RETURN, SUPPLY, sum_at
from equiwatt.networks.heat.substations import Substations
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array

_MAX_ROUNDS = 30
_FLOW_TOLERANCE = 2e-4


@dataclass(frozen=True)
class SteadyState:
    """Every array has one column for each case. Where no water flows, it is as cold as the ground."""

    station_kg_s: Array  # by junction, from supply to return
    flow_kg_s: Array  # by pipe, in the supply from start to end
    t_supply_c: Array  # by junction
    t_return_c: Array  # by junction, in the return pipe
    loss_kw: Array  # by pipe, both sides together
    delay_s: Array  # by junction: travel time of a change in supply temperature; NaN where none arrives
    delivered_kw: Array  # by junction: less than was wanted if the substation cannot give it


class Side:
    """The supply or the return at given flows: pipes cool the water, and junctions mix it.

    `flow_kg_s` is pipes × cases; `fed_kg_s` is junctions × cases and enters this side from the stations.
    """

    def __init__(self, model: HeatModel, side: int, flow_kg_s: Array, fed_kg_s: Array) -> None:
        work, (count, cases) = model.pipework, fed_kg_s.shape
        forward = (flow_kg_s >= 0) == (side == SUPPLY)
        start, end = (ends[:, None] * cases + np.arange(cases) for ends in (work.start, work.end))
        self._inlet, self._outlet = np.where(forward, start, end), np.where(forward, end, start)
        self._flow_kg_s, self._fed_kg_s, self._shape = np.abs(flow_kg_s), fed_kg_s, (count, cases)
        self._thermal_kg = model.thermal_kg[side, :, None]
        rate_kw_per_k = CP_KJ_PER_KGK * np.maximum(self._flow_kg_s, 1e-30)
        self._kept = np.exp(-work.loss_kw_per_k[side, :, None] / rate_kw_per_k)
        self._entering_kg_s = self._at_outlets(self._flow_kg_s) + fed_kg_s
        self._cooling = self._mixing(self._kept)

    def above_ground_k(self, fed_k: Array | float) -> Array:
        """Temperature of each junction above the ground's, if the stations feed water `fed_k` above it."""
        return self._solve(self._cooling, self._fed_kg_s * fed_k)

    def loss_kw(self, above_ground_k: Array) -> Array:
        return CP_KJ_PER_KGK * self._flow_kg_s * (1 - self._kept) * above_ground_k.ravel()[self._inlet]

    def loss_sensitivity_k(self, above_ground_k: Array) -> Array:
        """Junctions × pipes, for one case: the change of temperature per relative change of a loss."""
        lost_k = self._kept * np.log(np.maximum(self._kept, 1e-300)) * above_ground_k.ravel()[self._inlet]
        changes = np.zeros((self._shape[0], len(self._outlet)))
        changes[self._outlet[:, 0], np.arange(len(self._outlet))] = (self._flow_kg_s * lost_k)[:, 0]
        return np.asarray(self._cooling.solve(changes))

    def delay_s(self) -> Array:
        """Mean travel time of heat from the stations. The wall slows it."""
        held_kg = self._at_outlets(np.where(self._flow_kg_s > 0, self._thermal_kg, 0))
        return np.where(self._entering_kg_s > 0, self._solve(self._mixing(1.0), held_kg), np.nan)

    def _at_outlets(self, by_pipe: Array) -> Array:
        return sum_at(self._outlet.ravel(), by_pipe.ravel(), self._fed_kg_s.size).reshape(self._shape)

    def _mixing(self, kept: Array | float) -> SuperLU:
        nodes = np.arange(self._fed_kg_s.size)
        diagonal = np.where(self._entering_kg_s > 0, self._entering_kg_s * (1 + 1e-12), 1)
        values = np.append(diagonal, -self._flow_kg_s * kept)
        places = np.append(nodes, self._outlet), np.append(nodes, self._inlet)
        return splu(sparse.csc_matrix((values, places)), permc_spec="NATURAL", relax=1, panel_size=1)

    def _solve(self, mixing: SuperLU, known: Array) -> Array:
        return np.asarray(mixing.solve(known.ravel()).reshape(self._shape))


def steady_state(
    model: HeatModel,
    substations: Substations,
    wanted_kw: Array,
    t_ground_c: Array | float,
    t_supply_c: Array | float | None = None,
) -> SteadyState:
    """For the net heat that junctions × cases want, negative where it is fed. The source gives the rest.

    The temperatures have one value for each case. All feeders hold `t_supply_c`, by default the design's.
    """
    t_set_c = model.t_supply_c if t_supply_c is None else t_supply_c
    set_k = np.broadcast_to(t_set_c - t_ground_c, wanted_kw.shape)
    t_back_c: Array | float = model.t_return_c
    aim_kg_s = substations.flows_kg_s(wanted_kw, set_k + t_ground_c, t_back_c, t_set_c)
    chords = _ChordFlows(model, aim_kg_s)
    has_feeders = (np.delete(wanted_kw, model.source_index, axis=0) < 0).any()
    for round_number in range(1, _MAX_ROUNDS + 1):
        station_kg_s = aim_kg_s
        flow_kg_s = model.tree.flows_kg_s(station_kg_s, chords.at(station_kg_s))
        supply = Side(model, SUPPLY, flow_kg_s, np.maximum(-station_kg_s, 0))
        supply_k = supply.above_ground_k(set_k)
        aim_kg_s = substations.flows_kg_s(wanted_kw, supply_k + t_ground_c, t_back_c, t_set_c)
        settled = np.allclose(aim_kg_s, station_kg_s, rtol=_FLOW_TOLERANCE, atol=1e-9)
        last = round_number == _MAX_ROUNDS or (settled and (round_number > 1 or not has_feeders))
        if last or has_feeders:
            taken_kg_s = np.maximum(station_kg_s, 0)
            room_k = np.maximum(supply_k + t_ground_c - model.t_return_min_c, 0)
            taken_kw = np.minimum(wanted_kw, taken_kg_s * CP_KJ_PER_KGK * room_k) * (station_kg_s > 0)
            # If others feed more than is drawn, the source takes the surplus out.
            surplus_k = np.maximum(supply_k + t_ground_c - model.t_return_c, 0)
            taken_kw[model.source_index] = (taken_kg_s * CP_KJ_PER_KGK * surplus_k)[model.source_index]
            back = Side(model, RETURN, flow_kg_s, taken_kg_s)
            return_k = back.above_ground_k(supply_k - taken_kw / (CP_KJ_PER_KGK * taken_kg_s + 1e-30))
            t_back_c = return_k + t_ground_c
        if last:
            break
        aim_kg_s = station_kg_s + (aim_kg_s - station_kg_s) * _damping(model, set_k, supply_k, t_ground_c)
        aim_kg_s[model.source_index] -= aim_kg_s.sum(axis=0)

    delivered_kw = np.where(wanted_kw < 0, wanted_kw, taken_kw)
    delivered_kw[model.source_index] = wanted_kw[model.source_index]
    return SteadyState(
        station_kg_s,
        flow_kg_s,
        t_supply_c=supply_k + t_ground_c,
        t_return_c=return_k + t_ground_c,
        loss_kw=supply.loss_kw(supply_k) + back.loss_kw(return_k),
        delay_s=supply.delay_s(),
        delivered_kw=delivered_kw,
    )


def supply_needed_c(
    model: HeatModel, substations: Substations, wanted_kw: Array, t_ground_c: Array | float, kept: Array
) -> Array:
    """At constant flow: for each case, the lowest supply temperature that leaves no return below its design.

    `kept` is `kept_share`. To allow for the delay, pass what each junction will want when the water arrives.
    """
    flowing = substations.max_kg_s > 0
    cooling_k = np.maximum(wanted_kw, 0) / (CP_KJ_PER_KGK * np.where(flowing, substations.max_kg_s, np.inf))
    arriving_c = np.maximum(model.t_return_c + cooling_k, model.t_supply_min_c + 1)
    sent_k = np.where(flowing & (wanted_kw > 0), (arriving_c - t_ground_c) / np.maximum(kept, 1e-3), -np.inf)
    return np.clip(sent_k.max(axis=0) + t_ground_c, model.t_supply_min_c, model.t_supply_max_c)


def kept_share(model: HeatModel, substations: Substations) -> Array:
    """At constant flow: the share of the supply's excess over the ground that arrives, junctions × 1."""
    state = steady_state(model, substations, np.zeros_like(substations.max_kg_s), 0.0)
    return state.t_supply_c / model.t_supply_c


def _damping(model: HeatModel, set_k: Array, supply_k: Array, t_ground_c: Array | float) -> Array:
    """More flow arrives warmer, and then less is needed. This is Newton's step for a lone substation."""
    excess_k = np.maximum(np.abs(supply_k), 1e-6)
    gain_k = excess_k * np.abs(np.log(np.maximum(np.abs(set_k), 1e-6) / excess_k))
    spread_k = np.maximum(supply_k + t_ground_c - model.t_return_c, model.spec.min_cooling_k)
    return np.asarray(1 / (1 + gain_k / spread_k))


class _ChordFlows:
    """Flows around meshes. pandapipes solves the mean case, whose resistances then divide the others."""

    def __init__(self, model: HeatModel, station_kg_s: Array) -> None:
        self._model, self._pressures = model, None
        if not len(model.tree.chords) or not station_kg_s.any():
            return
        solved = model.hydraulics.solve(station_kg_s.mean(axis=1))
        work, count = model.pipework, len(station_kg_s)
        if solved is None:  # at equal speeds, then
            flow_kg_s = 1000 * work.area_m2
            drop_bar = model.hydraulics.curve_bar(flow_kg_s)
        else:
            creeping = np.abs(solved.drop_bar) < 1e-7
            flow_kg_s = np.where(creeping, work.area_m2, solved.flow_kg_s)
            drop_bar = np.where(creeping, model.hydraulics.curve_bar(flow_kg_s), solved.drop_bar)
        pipes = np.arange(len(work.start))
        signs = np.repeat([1.0, -1.0], len(pipes))
        incidence = sparse.csr_matrix((signs, (np.tile(pipes, 2), np.append(work.start, work.end))))
        self._others = np.delete(np.arange(count), model.source_index)
        incidence = incidence[:, self._others]
        weighted = sparse.diags(np.abs(flow_kg_s / drop_bar)[SUPPLY]) @ incidence
        self._pressures = splu((incidence.T @ weighted).tocsc())
        self._chord_rows = weighted.tocsr()[model.tree.chords]

    def at(self, station_kg_s: Array) -> Array | None:
        if self._pressures is None:
            return None
        return np.asarray(self._chord_rows @ self._pressures.solve(-station_kg_s[self._others]))
