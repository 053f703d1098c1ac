"""The `central` baseline: the most welfare that the site allows."""

import numpy as np

from equiwatt.controllers.games.baselines import baseline_plan, party_models
from equiwatt.controllers.models.balances import (
    close_site,
)
from equiwatt.controllers.pricing.certificate import Claim
from equiwatt.controllers.window import Window
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Plan, Supply
from equiwatt.scenarios.spec.scenario import Scenario


class Central:
    """One planner runs every device. The parties pay the host the tariffs, which only divides the sum."""

    def play(self, window: Window) -> Plan:
        host, *others = models = party_models(window, followers=[])
        close_site(models)
        point = np.zeros(host.block.program.size)
        claim = Claim.solved([model.block for model in models], point)
        plan = baseline_plan(window, models, point, {"planner": claim})

        buy, sell, heat = (window.tariffs[key] for key in ("grid_buy", "grid_sell", "heat"))
        for model in others:
            net_kw = model.p_kw.value(point)
            per_h = net_kw * np.where(net_kw > 0, buy, sell) + model.heat_kw.value(point) * heat
            plan.payoffs[model.block.name] -= float(per_h @ window.hours)
            plan.payoffs[host.block.name] += float(per_h @ window.hours)
            plan.supplies.append(Supply(model.block.name, "electricity", host.block.name, buy, sell))
        return plan


def make_game(site: Site) -> Central:
    return Central()


def problems(scenario: Scenario) -> list[Problem]:
    return []
