"""The `central` baseline: the most welfare that the site allows."""

from dataclasses import replace

import numpy as np

from equiwatt.controllers.games.tariff import baseline_plan, party_models
from equiwatt.controllers.models.balances import (
    close_heat,
    close_with_grid,
    electric_loss_kw,
    heat_to_make_kw,
)
from equiwatt.controllers.optim.expression import Expr
from equiwatt.controllers.optim.program import compile_blocks
from equiwatt.controllers.optim.qp import solve
from equiwatt.controllers.pricing.certificate import Claim
from equiwatt.controllers.window import Window
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Plan, Supply
from equiwatt.scenarios.site import Site
from equiwatt.scenarios.spec.scenario import Scenario


class Central:
    """One planner runs every device. The parties then pay the host the tariffs, which only divides the sum."""

    def play(self, window: Window) -> Plan:
        host, *others = models = party_models(window, follower=False)
        drawn_kw = Expr.total((model.p_kw for model in models), window.steps)
        close_with_grid(host, drawn_kw + electric_loss_kw(window, models))
        close_heat(host, heat_to_make_kw(window, models))
        blocks = [model.block for model in models]
        point = solve(compile_blocks(blocks)).x

        buy, sell = window.tariffs["grid_buy"], window.tariffs["grid_sell"]
        payoffs = {block.name: -block.real_cost(point) for block in blocks}
        for model in others:
            net_kw = model.p_kw.value(point)
            per_h = (
                net_kw * np.where(net_kw > 0, buy, sell) + model.heat_kw.value(point) * window.tariffs["heat"]
            )
            payoffs[model.block.name] -= float(per_h @ window.hours)
            payoffs[host.block.name] += float(per_h @ window.hours)
        plan = baseline_plan(window, models, point, {"planner": Claim.of(blocks, point)}, payoffs)
        supplies = [Supply(model.block.name, "electricity", host.block.name, buy, sell) for model in others]
        return replace(plan, supplies=supplies)


def make_game(site: Site) -> Central:
    return Central()


def problems(scenario: Scenario) -> list[Problem]:
    return []
