"""Machines with one throttle: CHPs, boilers, heaters, heat pumps, power-to-gas and ORCs."""

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.models.devices.outlook import IDLE_WEAR, Outlook, device_recipe, tie_break
from equiwatt.controllers.models.devices.switching import add_switching, switching_data
from equiwatt.controllers.optim.components import Block, Formula, Steering
from equiwatt.controllers.optim.recipe import Recipe
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Chp, Converter, ElectricLoad

_STEADINESS = 0.02  # of the typical price: the marginal cost of a change by the whole rating


def converter(b: Block, flows: tuple[str, ...], ramps: bool, vents: bool, switches: bool) -> None:
    """flow[t] = flow_per_kw[t]·output[t] for each of its flows. What a CHP vents is taken off its heat."""
    b.output_kw = pyo.Var(b.steps, bounds=lambda b, t: (b.lowest_kw[t], b.highest_kw[t]))
    if vents:
        b.vented_kw = pyo.Var(b.steps, bounds=lambda b, t: (0, b.ventable_kw[t]))
    for flow in flows:
        per_kw, vented = b.component(f"{flow}_per_kw"), vents and flow == "heat_kw"
        powers = {t: per_kw[t] * b.output_kw[t] + (b.vented_kw[t] if vented else 0) for t in b.steps}
        b.add_component(flow, pyo.Expression(b.steps, initialize=powers))
    if switches:
        add_switching(b, ramps)
    elif ramps:
        b.ramp_up = pyo.Constraint(b.steps, rule=ramp_up)
        b.ramp_down = pyo.Constraint(b.steps, rule=ramp_down)
    if vents:
        b.vents_its_own = pyo.Constraint(b.steps, rule=vents_its_own)
        b.no_idle_venting = Steering(b.steps, rule=no_idle_venting)
    b.upkeep = pyo.Objective(b.steps, rule=upkeep)
    b.steadiness = Steering([0], rule=steadiness)
    b.tie_break = Steering(b.steps, rule=tie_break("output_kw", *["vented_kw"] * vents))


def ramp_up(b: Block, t: int) -> Formula:
    """output[t] − output[t−1] ≤ rise[t]. The ramp from the measured output is in the variable's limits."""
    return b.output_kw[t] - b.output_kw[t - 1] <= b.rise_kw[t] if t else pyo.Constraint.Skip


def ramp_down(b: Block, t: int) -> Formula:
    """output[t−1] − output[t] ≤ fall[t]"""
    return b.output_kw[t - 1] - b.output_kw[t] <= b.fall_kw[t] if t else pyo.Constraint.Skip


def vents_its_own(b: Block, t: int) -> Formula:
    """heat[t] ≤ 0: it vents no more than it makes."""
    return b.heat_kw[t] <= 0


def no_idle_venting(b: Block, t: int) -> Formula:
    """ε·vented[t]·hours[t], so that it vents only for a reason."""
    return b.hours[t] * b.venting_price * b.vented_kw[t]


def upkeep(b: Block, t: int) -> Formula:
    """c·output[t]·hours[t]"""
    return b.hours[t] * b.upkeep_per_kwh * b.output_kw[t]


def steadiness(b: Block, t: int) -> Formula:
    """w·(output[0] − the measured output)²·hours[0]

    Beside a store, now and later cost nearly the same, and each re-plan would jump between the extremes.
    """
    return b.hours[t] * b.steadiness_weight * (b.output_kw[t] - b.measured_kw) ** 2


@device_recipe.register
def _converter(machine: Converter, outlook: Outlook) -> Recipe:
    window, rating_kw = outlook.window, machine.rating_kw
    per_kw = machine.flows_at({name: outlook.forecast(name) for name in machine.profiles})
    rise_kw, fall_kw = (
        np.minimum((ramp or np.inf) * window.hours, rating_kw)
        for ramp in (machine.ramp_up_kw_per_h, machine.ramp_down_kw_per_h)
    )
    lowest_kw, highest_kw = np.zeros(window.steps), window.each_step(rating_kw)
    if isinstance(machine, Chp) and machine.mode == "follow_power":
        highest_kw = np.minimum(highest_kw, _community_demand_kw(machine, outlook))
    before_kw = min(abs(outlook.measured(machine.throttle, np.nan)), rating_kw)
    if machine.switches:
        limits = switching_data(machine, outlook, highest_kw, rise_kw, fall_kw)
    else:
        if np.isfinite(before_kw):
            lowest_kw = np.maximum(lowest_kw, before_kw - np.cumsum(fall_kw))
            highest_kw = np.minimum(highest_kw, before_kw + np.cumsum(rise_kw))
        limits = {"lowest_kw": lowest_kw, "highest_kw": np.maximum(lowest_kw, highest_kw)}
    highest_kw = limits["highest_kw"]

    # A follower's tie-break steadies it already.
    steadied = np.isfinite(before_kw) and outlook.measured("running", 1.0) > 0.5 and not outlook.tie_price
    venting = {}
    if isinstance(machine, Chp):
        ventable_kw = -per_kw["heat_kw"] * highest_kw * (machine.mode != "follow_heat")
        venting = {
            "ventable_kw": ventable_kw,
            "venting_price": IDLE_WEAR * window.price_scale,
            "vented_kw_tie_weight": outlook.tie_weight(ventable_kw.max()),
        }
    return outlook.recipe(
        converter,
        flows=tuple(per_kw),
        ramps=bool(machine.ramp_up_kw_per_h or machine.ramp_down_kw_per_h),
        vents=bool(venting),
        switches=machine.switches,
        rise_kw=rise_kw,
        fall_kw=fall_kw,
        upkeep_per_kwh=machine.upkeep_per_kwh,
        output_kw_tie_weight=outlook.tie_weight(highest_kw.max()),
        **{f"{flow}_per_kw": window.each_step(share) for flow, share in per_kw.items()},
        measured_kw=before_kw if steadied else 0.0,
        steadiness_weight=_STEADINESS * window.price_scale / (2 * rating_kw) if steadied else 0.0,
        **limits,
        **venting,
    )


def _community_demand_kw(chp: Chp, outlook: Outlook) -> Array:
    scenario = outlook.window.scenario
    operator = scenario.operator_of(chp.owner)
    demands = [
        outlook.forecasts[f"{name}.demand_kw"]
        for name, device in scenario.devices.items()
        if isinstance(device, ElectricLoad) and scenario.operator_of(device.owner) == operator
    ]
    return np.asarray(np.sum([np.zeros(outlook.window.steps), *demands], axis=0))
