"""What the game does not choose: a user's other devices, the parties that do not play, and the host's plant.

All are planned with the shared device models.

A user's shifting, stores, buildings and converters are planned first, against the tariffs, and then held.
Producers and further operators are dispatched with the host's plant at least cost, and paid the tariffs,
which may not cover their own costs.
"""

from dataclasses import replace

import numpy as np

from equiwatt.controllers.models.balances import (
    close_heat,
    close_with_grid,
    electric_loss_kw,
    heat_to_make_kw,
    pay_tariffs,
)
from equiwatt.controllers.models.delay import dating
from equiwatt.controllers.models.party import PartyModel, joint_schedules
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.pricing.certificate import Claim, answer_in_turn
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import FLOWS, Array
from equiwatt.scenarios.spec.devices import Device, ElectricLoad, HeatLoad, Pv

Schedules = dict[str, dict[str, Array]]


def is_played(device: Device) -> bool:
    """Whether the game covers all that a user can do with this device."""
    return isinstance(device, Pv | HeatLoad) or (
        isinstance(device, ElectricLoad) and not device.shiftable_share
    )


def plan_at_tariffs(window: Window, user: str) -> Schedules:
    """A user's best schedules against the grid and heat tariffs."""
    model = PartyModel(Program(window.steps).player(user), window, [user], follower=True)
    pay_tariffs(model)
    return _solve([model])[0]


def idle_schedule(window: Window, name: str) -> dict[str, Array]:
    """A PV plant that gives all it can, or a load that moves nothing, before an interval is chosen for it."""
    device = window.scenario.devices[name]
    schedule = {signal: np.zeros(window.steps) for signal in (*FLOWS, "curtailed_kw", *device.setpoints)}
    if isinstance(device, Pv):
        schedule["p_kw"] -= np.clip(window.forecasts[f"{name}.available_kw"], 0, device.p_max_kw)
        schedule["output_limit_kw"] += device.p_max_kw
    return schedule


def plan_supply(window: Window, schedules: Schedules, users: list[str]) -> tuple[Schedules, Claim]:
    """All other parties make the users' heat ahead of time (eqs. 19-21), together and at least cost.

    Returns their schedules, and their joint problem. It lacks what the users pay the host.
    """
    scenario, network, none_kw = window.scenario, window.network, np.zeros(window.steps)
    users_kw, loss_kw = none_kw, network.electric_loss_kw + none_kw
    by_delay_kw = {0.0: network.heat_loss_kw + none_kw}
    for name, schedule in schedules.items():
        device = scenario.devices[name]
        users_kw = users_kw + schedule["p_kw"]
        loss_kw = loss_kw + network.loss_factors.get(str(device.feed_point), 0.0) * schedule["p_kw"]
        delay_s = network.heat_delays_s.get(str(device.junction), 0.0)
        by_delay_kw[delay_s] = by_delay_kw.get(delay_s, none_kw) + schedule["heat_kw"]
    heat_kw = np.sum([dating(window.edges_s, delay_s) @ kw for delay_s, kw in by_delay_kw.items()], axis=0)
    # To the suppliers, what the users draw is as given as a loss.
    window = replace(window, network=replace(network, electric_loss_kw=loss_kw, heat_loss_kw=heat_kw))

    program, planned = Program(window.steps), {scenario.host, *users}
    parties = [scenario.host, *(name for name in scenario.parties if name not in planned)]
    host, *others = models = [
        PartyModel(program.player(name), window, [name], follower=False) for name in parties
    ]
    for model in others:
        pay_tariffs(model, host)
    close_with_grid(host, host.p_kw, users_kw, electric_loss_kw(host, models))
    close_heat(host, heat_to_make_kw(host, models))
    return _solve(models)


def _solve(models: list[PartyModel]) -> tuple[Schedules, Claim]:
    players = [model.player for model in models]
    (claim,) = answer_in_turn(Matrices(players[0].program), [players], models[0].window)
    return joint_schedules(models, claim.values), claim
