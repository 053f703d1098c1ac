"""Electric cars. The stays are data, so one compiled block serves every car at every time of day.

A kWh that a car goes without costs 15 times the mean grid price. Breaking a limit of the feeder or of a
connection costs more, so those limits hold and the car leaves short.
"""

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.models.devices.outlook import IDLE_WEAR, Outlook, device_recipe, tie_break
from equiwatt.controllers.models.visits import Session, charging_s, sessions
from equiwatt.controllers.optim.components import Block, Formula, Penalty, Steering, positive_part
from equiwatt.controllers.optim.recipe import Recipe
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.ev import Ev

# Typical prices for each kWh that a car goes without. That lies between what its share of the feeder costs
# to pass later and to pass now: a car that is short of time asks for a larger share, and keeps to the one it
# has.
_LACK_PENALTY = 15.0
_SLACK = 0.05  # of the capacity: how far a limit on the charge is moved away in steps where it cannot bind


def ev(b: Block, discharges: bool) -> None:
    """p[t] = charge[t] − discharge[t], both limited to the part of the step for which it is plugged in."""
    b.charge_kw = pyo.Var(b.steps, bounds=lambda b, t: (0, b.most_charge_kw[t]))
    b.discharge_kw = pyo.Var(b.steps, bounds=lambda b, t: (0, b.most_discharge_kw[t] if discharges else 0))
    b.soc = pyo.Var(b.steps, bounds=lambda b, t: (b.lowest_soc[t], b.highest_soc[t]))
    b.p_kw = pyo.Expression(b.steps, rule=lambda b, t: b.charge_kw[t] - b.discharge_kw[t])
    b.energy_balance = pyo.Constraint(b.steps, rule=energy_balance)
    positive_part(b, "lacked_kwh", below_goal_kwh)
    b.lack = Penalty(b.steps, rule=lambda b, t: b.lack_price * b.lacked_kwh[t])
    b.tie_break = Steering(b.steps, rule=tie_break("charge_kw", "discharge_kw"))
    if discharges:
        b.upkeep = pyo.Objective(b.steps, rule=upkeep)
        b.no_burning = Steering(b.steps, rule=no_burning)


def ev_on_arrival(b: Block) -> None:
    """p[t] = given[t]: it charges at full power from when it arrives, and has no choice."""
    b.p_kw = pyo.Expression(b.steps, rule=lambda b, t: b.given_kw[t])


def energy_balance(b: Block, t: int) -> Formula:
    """soc[t] = stayed[t]·soc[t−1] + brought[t] + (η_in·charge[t] − discharge[t] / η_out)·h[t] / capacity

    stayed[t] is 1 within a stay. In a stay's first step it is 0, and brought[t] is the charge on arrival.
    """
    before = b.brought_soc[t] + (b.stayed[t] * b.soc[t - 1] if t else 0)
    stored_kw = b.charge_efficiency * b.charge_kw[t] - b.discharge_kw[t] / b.discharge_efficiency
    return b.soc[t] == before + stored_kw * (b.step_hours[t] / b.capacity_kwh)


def below_goal_kwh(b: Block, t: int) -> Formula:
    """closing[t]·(goal[t] − soc[t])·capacity, where closing[t] is 1 in a stay's last step and else 0."""
    return b.closing[t] * b.capacity_kwh * (b.goal_soc[t] - b.soc[t])


def upkeep(b: Block, t: int) -> Formula:
    """c·discharge[t]·hours[t]"""
    return b.hours[t] * b.upkeep_per_kwh * b.discharge_kw[t]


def no_burning(b: Block, t: int) -> Formula:
    """price[t]·discharge[t]·hours[t], which cancels any gain from charging and discharging at once."""
    return b.hours[t] * b.burning_price[t] * b.discharge_kw[t]


@device_recipe.register
def _ev(car: Ev, outlook: Outlook) -> Recipe:
    window = outlook.window
    found = sessions(window, outlook.name, car)
    if window.scenario.market.charging == "on_arrival":
        return outlook.recipe(ev_on_arrival, given_kw=_on_arrival_kw(window, car, found))

    charging, discharging, stayed, closing, goal_soc = np.zeros((5, window.steps))
    brought_soc = window.each_step(car.soc_max)  # while it is away
    lowest_soc, highest_soc = window.each_step(-_SLACK), window.each_step(1 + _SLACK)
    for session in found:
        steps, last, soc = session.steps, session.steps.stop - 1, car.soc_lacking(session.visit.need_kwh)
        brought_soc[steps], stayed[steps] = 0.0, 1.0
        brought_soc[steps.start], stayed[steps.start] = soc, 0.0
        closing[last], goal_soc[last] = 1.0, _goal_soc(window, car, session)
        if car.discharge_max_kw:
            charging[steps] = discharging[steps] = session.shares
            lowest_soc[steps], highest_soc[steps] = min(car.soc_min, soc), car.soc_max
        elif soc < car.soc_max - 1e-6:
            charging[steps], highest_soc[last] = session.shares, car.soc_max

    round_trip = car.charge_efficiency * car.discharge_efficiency
    lack_price = max(_LACK_PENALTY * window.price_scale, 2 * window.tariffs["grid_buy"].max())
    return outlook.recipe(
        ev,
        discharges=bool(car.discharge_max_kw),
        capacity_kwh=car.capacity_kwh,
        charge_efficiency=car.charge_efficiency,
        discharge_efficiency=car.discharge_efficiency,
        upkeep_per_kwh=car.upkeep_per_kwh,
        step_hours=window.hours,
        most_charge_kw=car.charge_max_kw * charging,
        most_discharge_kw=car.discharge_max_kw * discharging,
        stayed=stayed,
        brought_soc=brought_soc,
        lowest_soc=lowest_soc,
        highest_soc=highest_soc,
        closing=closing,
        goal_soc=goal_soc,
        # Weighted by its scenario's probability, as every cost is through `hours`.
        lack_price=lack_price / car.charge_efficiency * float(outlook.hours[0] / window.hours[0]),
        burning_price=np.maximum(-window.tariffs["grid_sell"], 0) * (1 / round_trip - 1)
        + IDLE_WEAR * window.price_scale,
        charge_kw_tie_weight=outlook.tie_weight(car.charge_max_kw),
        discharge_kw_tie_weight=outlook.tie_weight(car.discharge_max_kw),
    )


def _goal_soc(window: Window, car: Ev, session: Session) -> float:
    """Full; or, in a stay that outlasts the horizon, as far as charging evenly would have got by then.

    Were all that can wait put off, a street's cars would all need the last hour before they leave.
    """
    arrive_s, leave_s, need_kwh = session.visit
    beyond_s = max(leave_s - int(window.edges_s[-1]), 0)
    return car.soc_lacking(need_kwh * beyond_s / max(leave_s - arrive_s, charging_s(car, need_kwh)))


def _on_arrival_kw(window: Window, car: Ev, found: list[Session]) -> Array:
    busy_s, edges_s = np.zeros(window.steps), window.edges_s.astype(float)
    for arrive_s, leave_s, need_kwh in (session.visit for session in found):
        busy_s += np.diff(np.clip(edges_s, arrive_s, min(arrive_s + charging_s(car, need_kwh), leave_s)))
    return np.asarray(car.charge_max_kw * busy_s / np.diff(edges_s))
