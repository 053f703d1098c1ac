"""The `central` baseline: the most welfare that the site allows."""

import numpy as np

from equiwatt.controllers.games.baselines import baseline_plan, party_models
from equiwatt.controllers.models.balances import close_site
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
        plan = baseline_plan(window, {"planner": models})

        buy, sell, heat = (window.tariffs[key] for key in ("grid_buy", "grid_sell", "heat"))
        for model in others:
            own = [plan.schedules[name] for name in model.devices]
            net_kw, heat_kw = (sum((each[flow] for each in own), 0 * buy) for flow in ("p_kw", "heat_kw"))
            per_h = net_kw * np.where(net_kw > 0, buy, sell) + heat_kw * heat
            plan.payoffs[model.name] -= float(per_h @ window.hours)
            plan.payoffs[host.name] += float(per_h @ window.hours)
            plan.supplies.append(Supply(model.name, "electricity", host.name, buy, sell))
        return plan


def make_game(site: Site) -> Central:
    return Central()


def problems(scenario: Scenario) -> list[Problem]:
    return []
