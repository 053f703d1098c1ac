"""The heat network's settled state at metered flows, and how its temperatures answer small changes."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from equiwatt.networks.heat.pipework import RETURN, SUPPLY
from equiwatt.networks.heat.side import Side
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array
from equiwatt.studies.audit.draws import draw_kw
from equiwatt.studies.audit.heat_meters import FLOW, HEAT, T_RETURN, HeatMeters
from equiwatt.studies.audit.search import Fault

ALL_PIPES = -1
WET_SIDES = {"both": [SUPPLY, RETURN], "supply": [SUPPLY], "return": [RETURN]}
_USUAL_COOLING_K = (10.0, 80.0)


class SensitiveSide(Side):
    """Its answers are by watched junction, case, and the junction or pipe that changes."""

    def answers(self, watched: np.ndarray, above_ground_k: Array) -> tuple[Array, Array, Array]:
        """To 1 kg/s·K more entering a junction, to a pipe's loss per unit of itself, and to 1 kg/s more in
        it.
        """
        count, cases = self._shape
        picks = np.zeros((count, cases, len(watched)))
        picks[watched, :, np.arange(len(watched))] = 1
        reach = (
            self._cooling.solve(picks.reshape(count * cases, -1), "T")
            if len(watched)
            else picks.reshape(count * cases, 0)
        )
        excess_k = self._inlet_excess_k(above_ground_k)
        lost_k = self._kept * np.log(np.maximum(self._kept, 1e-300)) * excess_k
        beyond_k = self._around_k + self._kept * excess_k - above_ground_k.ravel()[self._outlet]
        at_outlets = reach[self._outlet].T
        return (
            reach.reshape(picks.shape).T,
            at_outlets * (self._flow_kg_s * lost_k).T,
            at_outlets * (beyond_k - lost_k).T,
        )


@dataclass(frozen=True)
class HeatState:
    """The last axis is that of the periods."""

    values: Array  # of the meters, with their faults put right
    station_kg_s: Array  # by junction
    flow_kg_s: Array  # by side and pipe
    sides: tuple[SensitiveSide, SensitiveSide]
    t_c: Array  # by side and junction
    out_c: Array  # by junction: what its station sends, into the return or, where it feeds, the supply
    ground_c: Array
    factors: Array  # by side and pipe: loss over rating
    loss_kw: Array  # by side and pipe
    unmetered_kw: Array
    unmetered_kg_s: Array  # by junction
    load: Array  # the metered heat that is drawn, in kW
    cooling_k: Array  # at the substations together


def replay_heat(
    meters: HeatMeters, periods: np.ndarray, faults: list[Fault], free_kw: Array | None = None
) -> HeatState:
    model, values, junctions = meters.model, meters.corrected(periods, faults), meters.junctions
    shape, ground_c = (len(model.junction_names), len(periods)), meters.ground_c[periods]
    station_kg_s, heat_kw, extra_kg_s, extra_kw, sent_c = np.zeros((5, *shape))
    back_c = np.full(shape, np.nan)
    station_kg_s[junctions], heat_kw[junctions] = values[FLOW], values[HEAT]
    sent_c[junctions], back_c[junctions] = meters.sent_c(values), values[T_RETURN]
    station_kg_s[model.source_index] = 0
    load = np.maximum(heat_kw, 0).sum(axis=0)
    cooling_k = np.clip(
        load / (CP_KJ_PER_KGK * np.maximum(station_kg_s, 0).sum(axis=0) + 1e-30), *_USUAL_COOLING_K
    )

    factors = np.ones_like(model.pipework.loss_w_per_mk)
    for fault in faults:
        if fault.kind == "wet":
            factors[WET_SIDES[fault.variant], slice(None) if fault.at == ALL_PIPES else fault.at] += (
                fault.size
            )
        elif fault.kind == "bypass":
            extra_kg_s[fault.at] += fault.size
        elif fault.kind == "draw":
            taken_kw = draw_kw(fault, periods, load, free_kw)
            extra_kw[fault.at] += taken_kw
            extra_kg_s[fault.at] += np.maximum(taken_kw, 0) / (CP_KJ_PER_KGK * cooling_k)
    factors = np.maximum(factors, 0.01)
    faulty = copy.copy(model)
    faulty.pipework = replace(model.pipework, loss_w_per_mk=model.pipework.loss_w_per_mk * factors)

    station_kg_s[model.source_index] = -(station_kg_s + extra_kg_s).sum(axis=0)
    flow_kg_s, _ = model.hydraulics.flows_kg_s(station_kg_s + extra_kg_s)
    supply = SensitiveSide(faulty, SUPPLY, flow_kg_s[SUPPLY], np.maximum(-station_kg_s, 0))
    supply_k = supply.above_ground_k(sent_c - ground_c)
    taken_kg_s = np.maximum(station_kg_s, 0)
    cooled_k = np.clip(supply_k - heat_kw / (CP_KJ_PER_KGK * taken_kg_s + 1e-30), 0, np.maximum(supply_k, 0))
    back_k = np.where(np.isnan(back_c), cooled_k, back_c - ground_c)
    returned = taken_kg_s * back_k + extra_kg_s * supply_k - extra_kw / CP_KJ_PER_KGK
    back = SensitiveSide(faulty, RETURN, flow_kg_s[RETURN], taken_kg_s + extra_kg_s)
    return_k = back.above_ground_k(returned / (taken_kg_s + extra_kg_s + 1e-30))
    return HeatState(
        values,
        station_kg_s,
        flow_kg_s,
        (supply, back),
        np.array([supply_k, return_k]) + ground_c,
        np.where(station_kg_s < 0, sent_c, back_k + ground_c),
        ground_c,
        factors,
        np.array([supply.loss_kw(supply_k), back.loss_kw(return_k)]),
        extra_kw.sum(axis=0),
        extra_kg_s,
        load,
        cooling_k,
    )
