"""The `tariff` baseline: no market."""

import numpy as np

from equiwatt.controllers.models.balances import (
    close_heat,
    close_with_grid,
    electric_loss_kw,
    heat_to_make_kw,
)
from equiwatt.controllers.models.party import PartyModel
from equiwatt.controllers.optim.program import Program, compile_blocks
from equiwatt.controllers.optim.qp import solve
from equiwatt.controllers.pricing.certificate import Claim, write_claims
from equiwatt.controllers.window import Window
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array, Plan
from equiwatt.scenarios.site import Site
from equiwatt.scenarios.spec.scenario import Scenario


class Tariff:
    """Each party plans alone against the grid and heat tariffs. The host then serves the heat and the losses."""

    def play(self, window: Window) -> Plan:
        host, *others = models = party_models(window, follower=True)
        for model in others:
            pay_tariffs(model, host)
        close_with_grid(host, host.p_kw + electric_loss_kw(window, models))
        close_heat(host, heat_to_make_kw(window, models))

        point = np.zeros(host.block.program.size)
        claims = {}
        for model in [*others, host]:
            window.check_deadline()
            columns = model.block.columns
            program = compile_blocks([model.block]).over(columns, point)
            point[columns] = solve(program).x
            claims[model.block.name] = Claim(program, columns, point[columns], -model.block.real_cost(point))
        return baseline_plan(
            window, models, point, claims, {name: claim.payoff for name, claim in claims.items()}
        )


def party_models(window: Window, follower: bool) -> list[PartyModel]:
    """A model of each party in one program, the host's first."""
    program, host = Program(), window.scenario.host
    names = [host, *(name for name in window.scenario.parties if name != host)]
    return [
        PartyModel(program.block(name), window, [name], follower=follower and name != host) for name in names
    ]


def pay_tariffs(model: PartyModel, host: PartyModel) -> None:
    tariffs = model.window.tariffs
    model.trade_at("grid", model.p_kw, tariffs["grid_buy"], tariffs["grid_sell"])
    heat_bill = model.heat_kw * (model.hours * tariffs["heat"])
    model.block.cost(heat_bill)
    host.block.cost(-heat_bill)


def baseline_plan(
    window: Window,
    models: list[PartyModel],
    point: Array,
    claims: dict[str, Claim],
    payoffs: dict[str, float],
) -> Plan:
    schedules = {}
    for model in models:
        model.check(point)
        schedules |= model.schedules(point)
    if window.models_folder is not None:
        write_claims(window.models_folder, claims, models[0].block.program.names)
    return Plan(
        window.edges_s,
        schedules,
        prices={"electricity": window.tariffs["grid_buy"], "heat": window.tariffs["heat"]},
        payoffs=payoffs,
        regrets={name: claim.regret() for name, claim in claims.items()},
    )


def make_game(site: Site) -> Tariff:
    return Tariff()


def problems(scenario: Scenario) -> list[Problem]:
    return []
