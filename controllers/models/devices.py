"""One planning model for each device kind. Each is feasible whatever state was measured."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from equiwatt.controllers.models.stores import retention, start_soc
from equiwatt.controllers.models.surplus import suppliers, surplus_heat_gain
from equiwatt.controllers.optim.expression import Expr
from equiwatt.controllers.optim.program import Block
from equiwatt.controllers.window import Window
from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import (
    Building,
    Chiller,
    Chp,
    Converter,
    Device,
    ElectricLoad,
    HeatLoad,
    Load,
    Renewable,
    Store,
)

_STEERING = 0.9  # share of a rating with which a state is brought back, leaving the solver some room
_IDLE_WEAR = 1e-4  # of the typical price: enough that a store never charges and discharges for nothing


@dataclass(frozen=True)
class Context:
    """What the model of one device is written with."""

    name: str
    block: Block
    window: Window
    hours: Array  # the weight of each step in the cost: its length, times the probability of its scenario
    forecasts: Mapping[str, Array]
    tie_price: float

    def forecast(self, signal: str) -> Array:
        return self.forecasts[f"{self.name}.{signal}"]

    def measured(self, signal: str, default: float) -> float:
        return self.window.measured.get(self.name, {}).get(signal, default)

    def decision(self, signal: str, low: Array | float, high: Array | float) -> Expr:
        """A power to choose in each step. Its marginal cost rises by `tie_price` over its range."""
        low, high = low + np.zeros(len(self.hours)), high + np.zeros(len(self.hours))
        power = self.block.variable(f"{self.name}.{signal}", low, high)
        size = max(np.abs(low).max(), np.abs(high).max())
        if size > 0:
            self.block.cost_squares("", self.hours * self.tie_price / (2 * size), power, real=False)
        return power


@singledispatch
def plan_device(device: Device, context: Context) -> dict[str, Expr]:
    """Write a device into its owner's block, with its costs other than gas. Returns its signals."""
    raise PlanningError(f"{context.name}: the kind {device.kind!r} has no planning model")


def _use(load: Load, context: Context, change: Expr) -> tuple[Expr, Expr]:
    """The power that a load uses and the power that it gives up, with their worth."""
    block, hours = context.block, context.hours
    demand = np.maximum(context.forecast("demand_kw"), 0)
    curtailed = context.decision("curtailed_kw", 0.0, load.curtailable_share * demand)
    block.cost(curtailed * (hours * load.curtail_cost_per_kwh))
    block.cost_squares("", hours * load.curtail_cost_per_kw2h, curtailed)
    # Utility is expanded about the demand: exact for its quadratic part, to second order for the logarithm.
    change = change - curtailed
    slope = load.value_per_kwh - load.value_slope_per_kw2h * demand + load.log_value_per_h / (1 + demand)
    curvature = load.value_slope_per_kw2h + load.log_value_per_h / (1 + demand) ** 2
    block.cost((change * slope + load.utility_per_h(demand)) * -hours)
    block.cost_squares(f"{context.name}.change_kw", hours * curvature / 2, change)
    return change + demand, curtailed


@plan_device.register
def _electric_load(load: ElectricLoad, context: Context) -> dict[str, Expr]:
    window = context.window
    down = load.shiftable_share * np.maximum(context.forecast("demand_kw"), 0)
    up = down if load.shift_up_kw is None or not load.shiftable_share else load.shift_up_kw + 0 * down
    shift = context.decision("shift_kw", -down, up)
    # What was put off earlier today is owed today, once; every later day nets to zero.
    by_day = (window.days == np.unique(window.days)[:, None]) * window.hours
    owed_kwh = np.zeros(len(by_day))
    backlog_kwh = context.measured("backlog_kwh", 0.0)
    owed_kwh[0] = np.clip(backlog_kwh, -0.9999 * by_day[0] @ down, 0.9999 * by_day[0] @ up)
    context.block.equal(by_day @ shift, owed_kwh)
    used, curtailed = _use(load, context, shift)
    return {"p_kw": used, "shift_kw": shift, "curtailed_kw": curtailed}


@plan_device.register
def _heat_load(load: HeatLoad, context: Context) -> dict[str, Expr]:
    used, curtailed = _use(load, context, Expr.of(0.0, context.window.steps))
    coupled = {"p_kw": used * load.electricity_per_heat} if load.electricity_per_heat else {}
    return {"heat_kw": used, "curtailed_kw": curtailed} | coupled


@plan_device.register
def _building(building: Building, context: Context) -> dict[str, Expr]:
    block, loss = context.block, building.loss_kw_per_k
    kept = np.exp(-context.window.hours * loss / building.capacity_kwh_per_k)
    unheated_k = context.forecast("t_air_c") + building.gains_kw / loss - building.t_set_c
    start_k = context.measured("t_room_c", building.t_initial_c) - building.t_set_c

    # The band widens just enough to hold a thermostat's path, which is how a cold room is steered back.
    path_k, level_k = np.empty(len(kept)), start_k
    for step, (keep, unheated) in enumerate(zip(kept, unheated_k, strict=True)):
        coasting = keep * level_k + (1 - keep) * unheated
        heated = coasting + (1 - keep) * building.heat_max_kw / loss
        level_k = path_k[step] = min(max(0.0, coasting), heated)
    low_k = np.minimum(building.t_min_c - building.t_set_c, path_k - 0.01)
    high_k = np.maximum(building.t_max_c - building.t_set_c, path_k + 0.01)
    low_k[-1] = min(0.0, path_k[-1]) - 0.01  # a plan may not live off the warmth it started with

    heat = context.decision("heat_kw", 0.0, building.heat_max_kw)
    offset_k = block.variable(f"{context.name}.offset_k", low_k, high_k)
    block.equal(offset_k, offset_k.delayed(start_k) * kept + (heat / loss + unheated_k) * (1 - kept))
    block.cost_squares("", context.hours * building.discomfort_per_k2h, offset_k)
    return {"heat_kw": heat, "t_room_c": offset_k + building.t_set_c}


@plan_device.register
def _renewable(plant: Renewable, context: Context) -> dict[str, Expr]:
    window = context.window
    available = np.clip(context.forecast("available_kw"), 0, plant.p_max_kw)
    # Curtailing is a choice only where it could pay or be required; elsewhere it would only slow the search.
    limited = (
        (plant.owner, plant.bus) in window.network.power_limits_kw
        or window.scenario.parties[plant.owner].export_max_kw is not None
        or window.scenario.parties[window.scenario.host].export_max_kw is not None
    )
    may_pay = window.tariffs["grid_sell"] <= plant.upkeep_per_kwh
    curtailed = context.decision("curtailed_kw", 0.0, available * (may_pay | limited))
    output = available - curtailed
    context.block.cost(output * (context.hours * plant.upkeep_per_kwh))
    return {"p_kw": -output, "curtailed_kw": curtailed}


@plan_device.register
def _store(store: Store, context: Context) -> dict[str, Expr]:
    block, window = context.block, context.window
    kept, effective_h = retention(window, store)
    gain = effective_h * store.charge_efficiency / store.capacity_kwh
    drain = effective_h / store.discharge_efficiency / store.capacity_kwh
    start = start_soc(window, context.name, store)

    # The limits widen just enough to hold a path to the closing level, which steers a store back.
    closing = float(np.clip(store.soc_initial, store.soc_min, store.soc_max))
    path, level = np.empty(len(kept)), start
    for step in range(len(kept)):
        level *= kept[step]
        lowest = level - _STEERING * store.discharge_max_kw * drain[step]
        highest = level + _STEERING * store.charge_max_kw * gain[step]
        level = path[step] = min(max(closing, lowest), highest)
    low, high = np.minimum(store.soc_min, path), np.maximum(store.soc_max, path)
    low[-1] = min(closing, path[-1])

    charge = context.decision("charge_kw", 0.0, store.charge_max_kw)
    discharge = context.decision("discharge_kw", 0.0, store.discharge_max_kw)
    soc = block.variable(f"{context.name}.soc", low, high)
    block.equal(soc, soc.delayed(start) * kept + charge * gain - discharge * drain)
    throughput = (charge + discharge) * context.hours
    block.cost(throughput * store.upkeep_per_kwh)

    # At a negative price, burning energy by doing both at once would pay. This wear cancels that gain.
    round_trip = store.charge_efficiency * store.discharge_efficiency
    lowest_price = window.tariffs["grid_sell" if store.flow == "p_kw" else "heat_min"]
    burning = np.maximum(-lowest_price, 0) * (1 - round_trip) / (1 + round_trip)
    block.cost(throughput * (burning + _IDLE_WEAR * window.price_scale), real=False)
    if store.flow == "heat_kw":
        # So would burning heat, to let a CHP run. A follower, whose ties are broken, minds only its own.
        makers = {store.owner, *([] if context.tie_price else suppliers(window))}
        burnt = discharge * (context.hours * (1 / round_trip - 1))
        block.cost(burnt * surplus_heat_gain(window, makers), real=False)
    return {store.flow: charge - discharge, "soc": soc}


@plan_device.register
def _converter(converter: Converter, context: Context) -> dict[str, Expr]:
    block, window, rating = context.block, context.window, converter.rating_kw
    rise = (converter.ramp_up_kw_per_h or np.inf) * window.hours
    fall = (converter.ramp_down_kw_per_h or np.inf) * window.hours
    low, high = np.zeros(window.steps), np.full(window.steps, rating)
    if isinstance(converter, Chp) and converter.mode == "follow_power":
        high = np.minimum(high, _community_demand_kw(converter, context))
    before = context.measured(converter.throttle, np.nan)
    if np.isfinite(before):
        before = min(abs(before), rating)
        low = np.maximum(low, before - np.cumsum(fall))
        high = np.maximum(low, np.minimum(high, before + np.cumsum(rise)))
    output = context.decision("output_kw", low, high)
    for change, most in ((output[1:] - output[:-1], rise[1:]), (output[:-1] - output[1:], fall[1:])):
        if np.isfinite(most).any():
            block.at_most(change, most)
    block.cost(output * (context.hours * converter.upkeep_per_kwh))

    signals = {signal: output * per_kw for signal, per_kw in converter.flows_per_kw.items()}
    if isinstance(converter, Chp):
        most_kw = 0.0 if converter.mode == "follow_heat" else -converter.flows_per_kw["heat_kw"] * high
        vented = context.decision("vented_kw", 0.0, most_kw)
        block.at_most(signals["heat_kw"] + vented, 0.0)
        block.cost(vented * (context.hours * _IDLE_WEAR * window.price_scale), real=False)
        signals |= {"heat_kw": signals["heat_kw"] + vented, "vented_kw": vented}
    return signals


def _community_demand_kw(chp: Chp, context: Context) -> Array:
    scenario = context.window.scenario
    operator = scenario.operator_of(chp.owner)
    demands = [
        context.forecasts[f"{name}.demand_kw"]
        for name, device in scenario.devices.items()
        if isinstance(device, ElectricLoad) and scenario.operator_of(device.owner) == operator
    ]
    return np.asarray(np.sum([np.zeros(context.window.steps), *demands], axis=0))


@plan_device.register
def _chiller(chiller: Chiller, context: Context) -> dict[str, Expr]:
    cooling = Expr.of(np.clip(context.forecast("demand_kw"), 0, chiller.cooling_max_kw))
    return {"heat_kw" if chiller.drive == "heat" else "p_kw": cooling / chiller.cop, "cooling_kw": cooling}
