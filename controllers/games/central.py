"""The `central` baseline: the most welfare that the site allows."""

from functools import partial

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
        models = party_models(window, followers=[])
        close_site(models)
        return baseline_plan(window, {"planner": models}, partial(_pay_the_host, window))


def _pay_the_host(window: Window, plan: Plan) -> None:
    host = window.scenario.host
    buy, sell, heat = (window.tariffs[key] for key in ("grid_buy", "grid_sell", "heat"))
    for party in (name for name in window.scenario.parties if name != host):
        own = [plan.schedules[name] for name in window.devices_of(party)]
        net_kw, heat_kw = (sum((each[flow] for each in own), 0 * buy) for flow in ("p_kw", "heat_kw"))
        per_h = net_kw * np.where(net_kw > 0, buy, sell) + heat_kw * heat
        plan.payoffs[party] -= float(per_h @ window.hours)
        plan.payoffs[host] += float(per_h @ window.hours)
        plan.supplies.append(Supply(party, "electricity", host, buy, sell))


def make_game(site: Site) -> Central:
    return Central()


def problems(scenario: Scenario) -> list[Problem]:
    return []
