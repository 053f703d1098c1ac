"""The `tariff` baseline: no market."""

from equiwatt.controllers.games.baselines import baseline_plan, party_models
from equiwatt.controllers.models.balances import (
    close_heat,
    close_with_grid,
    electric_loss_kw,
    heat_to_make_kw,
    pay_tariffs,
)
from equiwatt.controllers.window import Window
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Plan
from equiwatt.scenarios.spec.devices import Converter
from equiwatt.scenarios.spec.scenario import Scenario


class Tariff:
    """Each party plans alone against the grid and heat tariffs, and the host serves the heat and the losses.

    Heat has no outside buyer, so the host also calls on every other seller of heat, at least joint cost.
    """

    def play(self, window: Window) -> Plan:
        scenario = window.scenario
        alone = [name for name in scenario.parties if name != scenario.host and not _sells_heat(window, name)]
        host, *others = models = party_models(window, alone)
        for model in others:
            pay_tariffs(model, host)
        close_with_grid(host, host.p_kw, electric_loss_kw(host, models))
        close_heat(host, heat_to_make_kw(host, models))
        teams = {model.name: [model] for model in others if model.name in alone}
        return baseline_plan(
            window, teams | {host.name: [model for model in models if model.name not in teams]}
        )


def _sells_heat(window: Window, party: str) -> bool:
    devices = window.devices_of(party).values()
    makes_heat = any(isinstance(d, Converter) and d.flows_per_kw.get("heat_kw", 0) < 0 for d in devices)
    return makes_heat and window.scenario.parties[party].role != "consumer"


def make_game(site: Site) -> Tariff:
    return Tariff()


def problems(scenario: Scenario) -> list[Problem]:
    return []
