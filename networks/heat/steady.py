"""The heat network once its temperatures have settled, for many cases at once."""

from dataclasses import dataclass

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import RETURN, SUPPLY
from equiwatt.networks.heat.side import Side
from equiwatt.networks.heat.substations import TRICKLE_KW, WARM_BAND_K, Substations
from equiwatt.networks.heat.throttling import OPEN_VALVE_BAR, throttled
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array

_MAX_ROUNDS = 30
_FLOW_TOLERANCE = 2e-4
_PUMP_ROUNDS = 3  # starved water arrives colder, for which the valves open further


@dataclass(frozen=True)
class SteadyState:
    """Every array has one column for each case. Where no water flows, it is as cold as the ground."""

    station_kg_s: Array  # by junction, from supply to return
    flow_kg_s: Array  # by pipe, in the supply from start to end
    t_supply_c: Array  # by junction
    t_return_c: Array  # by junction, in the return pipe
    side_loss_kw: Array  # by side and pipe
    delay_s: Array  # by junction: travel time of a change in supply temperature; NaN where none arrives
    delivered_kw: Array  # by junction: less than was wanted if the substation cannot give it
    pumped_kg_s: Array  # by junction: the flow to which the pump's limit holds it, or infinity

    @property
    def loss_kw(self) -> Array:
        """By pipe, both sides together."""
        return np.asarray(self.side_loss_kw.sum(axis=0))


def steady_state(
    model: HeatModel,
    substations: Substations,
    wanted_kw: Array,
    t_ground_c: Array | float,
    t_supply_c: Array | float | None = None,
) -> SteadyState:
    """For the net heat that junctions × cases want, negative where it is fed. The source gives the rest.

    The temperatures have one value for each case. The source holds `t_supply_c`, by default the design's.
    """
    t_set_c = model.t_supply_c if t_supply_c is None else t_supply_c
    pumped_kg_s = np.full(wanted_kw.shape, np.inf)
    for _ in range(_PUMP_ROUNDS):
        state, aim_kg_s = _settle(model, substations, wanted_kw, t_ground_c, t_set_c, pumped_kg_s)
        pumped_kg_s = _pumped_kg_s(model, aim_kg_s)
        if (pumped_kg_s == state.pumped_kg_s).all() or np.allclose(
            pumped_kg_s, state.pumped_kg_s, rtol=10 * _FLOW_TOLERANCE
        ):
            break
    return state


def _settle(
    model: HeatModel,
    substations: Substations,
    wanted_kw: Array,
    t_ground_c: Array | float,
    t_set_c: Array | float,
    pumped_kg_s: Array,
) -> tuple[SteadyState, Array]:
    """The state, and the flows that the substations would take in it from a stronger pump."""
    source = model.source_index
    sent_k = np.zeros(wanted_kw.shape) + (t_set_c + substations.hotter_k - t_ground_c)
    bypass_kg_s = substations.open_bypass_kg_s(t_set_c, t_ground_c) * (wanted_kw > TRICKLE_KW)
    t_back_c: Array | float = model.t_return_c
    next_kg_s = substations.flows_kg_s(wanted_kw, t_set_c + 0 * sent_k, t_back_c, t_set_c)
    has_feeders = (np.delete(wanted_kw, source, axis=0) < 0).any()
    flows_kg_s = None
    coming_kg_s = substations.balanced(np.minimum(next_kg_s, pumped_kg_s))
    for round_number in range(1, _MAX_ROUNDS + 1):
        station_kg_s = coming_kg_s
        flows_kg_s, _ = model.hydraulics.flows_kg_s(station_kg_s, flows_kg_s)
        supply = Side(model, SUPPLY, flows_kg_s[SUPPLY], np.maximum(-station_kg_s, 0))
        supply_k = supply.above_ground_k(sent_k)
        arriving_c = supply_k + t_ground_c
        asked_kg_s = substations.flows_kg_s(wanted_kw, arriving_c, t_back_c, t_set_c)
        next_kg_s = _corrected_kg_s(
            substations, station_kg_s, asked_kg_s, bypass_kg_s, sent_k, supply_k, arriving_c
        )
        coming_kg_s = substations.balanced(np.minimum(next_kg_s, pumped_kg_s))
        changes_kg_s = np.abs(coming_kg_s - station_kg_s)
        settled = (changes_kg_s <= _FLOW_TOLERANCE * np.abs(station_kg_s) + 1e-9).all()
        last = round_number == _MAX_ROUNDS or (settled and (round_number > 1 or not has_feeders))
        if last or has_feeders:
            taken_kg_s = np.maximum(station_kg_s, 0)
            taken_kw = np.minimum(wanted_kw, substations.limits_kw(arriving_c, taken_kg_s)) * (
                station_kg_s > 0
            )
            # If others feed more than is drawn, the source takes the surplus out.
            surplus_k = np.maximum(arriving_c[source] - model.t_return_c, 0)
            taken_kw[source] = taken_kg_s[source] * CP_KJ_PER_KGK * surplus_k
            back = Side(model, RETURN, flows_kg_s[RETURN], taken_kg_s)
            return_k = back.above_ground_k(supply_k - taken_kw / (CP_KJ_PER_KGK * taken_kg_s + 1e-30))
            t_back_c = return_k + t_ground_c
        if last:
            break

    delivered_kw = np.where(wanted_kw < 0, wanted_kw, taken_kw)
    delivered_kw[source] = wanted_kw[source]
    state = SteadyState(
        station_kg_s,
        flows_kg_s[SUPPLY],  # type: ignore[index]
        t_supply_c=arriving_c,
        t_return_c=return_k + t_ground_c,
        side_loss_kw=np.array([supply.loss_kw(supply_k), back.loss_kw(return_k)]),
        delay_s=supply.delay_s(),
        delivered_kw=delivered_kw,
        pumped_kg_s=pumped_kg_s,
    )
    warming_kg_s = bypass_kg_s * np.minimum(substations.bypass_opening(arriving_c), 1)
    return state, substations.flows_kg_s(wanted_kw, arriving_c, t_back_c, t_set_c, warming_kg_s)


def _corrected_kg_s(
    substations: Substations,
    flow_kg_s: Array,
    asked_kg_s: Array,
    bypass_kg_s: Array,
    sent_k: Array,
    supply_k: Array,
    arriving_c: Array,
) -> Array:
    """More flow arrives warmer, and then less is needed. This is Newton's step for a lone substation.

    It is taken for the substation's valve and for its thermostatic bypass, and the larger flow holds.
    """
    excess_k = np.maximum(np.abs(supply_k), 1e-6)
    gain_k = excess_k * np.abs(np.log(np.maximum(np.abs(sent_k), 1e-6) / excess_k))  # dT / d ln m
    valve_kg_s = flow_kg_s + (asked_kg_s - flow_kg_s) / (1 + gain_k / substations.cooling_k(arriving_c))
    stiffness = bypass_kg_s * gain_k / (WARM_BAND_K * np.maximum(flow_kg_s, 1e-9))
    warming_kg_s = flow_kg_s + (bypass_kg_s * substations.bypass_opening(arriving_c) - flow_kg_s) / (
        1 + stiffness
    )
    warming_kg_s = np.minimum(np.maximum(warming_kg_s, flow_kg_s / 2), bypass_kg_s)
    return np.where(bypass_kg_s > 0, np.maximum(valve_kg_s, warming_kg_s), valve_kg_s)


def _pumped_kg_s(model: HeatModel, aim_kg_s: Array) -> Array:
    """The flow of each substation that the pump starves, and infinity for the others."""
    pumped_kg_s, hydraulics = np.full(aim_kg_s.shape, np.inf), model.hydraulics
    if model.pipework.boosted:  # the quick path does not know what the boosters add
        return pumped_kg_s
    drop_bar = hydraulics.solve_cases(aim_kg_s).drop_bar.sum(axis=0)
    starved = (drop_bar + OPEN_VALVE_BAR > model.pump_max_bar) & (aim_kg_s > 0)
    for case in np.flatnonzero(starved.any(axis=0)):
        wanted_kg_s = aim_kg_s[:, case]
        got_kg_s, _ = throttled(
            hydraulics, hydraulics.solve, wanted_kg_s, model.pump_max_bar, model.source_index
        )
        pumped_kg_s[:, case] = np.where(got_kg_s < wanted_kg_s, got_kg_s, np.inf)
    pumped_kg_s[model.source_index] = np.inf
    return pumped_kg_s


def supply_needed_c(
    model: HeatModel, substations: Substations, wanted_kw: Array, t_ground_c: Array | float, kept: Array
) -> Array:
    """At constant flow: for each case, the lowest supply temperature that leaves no return below its design.

    `kept` is `kept_share`. To allow for the delay, pass what each junction will want when the water arrives.
    """
    flowing = substations.max_kg_s > 0
    cooling_k = np.maximum(wanted_kw, 0) / (CP_KJ_PER_KGK * np.where(flowing, substations.max_kg_s, np.inf))
    arriving_c = np.maximum(substations.t_return_c + cooling_k, substations.t_supply_min_c + 1)
    sent_k = np.where(flowing & (wanted_kw > 0), (arriving_c - t_ground_c) / np.maximum(kept, 1e-3), -np.inf)
    return np.clip(sent_k.max(axis=0) + t_ground_c, model.t_supply_min_c, model.t_supply_max_c)


def kept_share(model: HeatModel, substations: Substations) -> Array:
    """At constant flow: the share of the supply's excess over the ground that arrives, junctions × 1."""
    state = steady_state(model, substations, np.zeros_like(substations.max_kg_s), 0.0)
    return state.t_supply_c / model.t_supply_c
