"""What the `tariff` and `central` baselines share: no prices are chosen, so a plan is a convex program."""

from equiwatt.controllers.models.party import PartyModel, checked_schedules
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.pricing.certificate import Claim, write_claims
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Plan


def party_models(window: Window, followers: list[str]) -> list[PartyModel]:
    """A model of each party in one program, the host's first."""
    program, host = Program(), window.scenario.host
    names = [host, *(name for name in window.scenario.parties if name != host)]
    return [PartyModel(program.block(name), window, [name], follower=name in followers) for name in names]


def baseline_plan(window: Window, models: list[PartyModel], point: Array, claims: dict[str, Claim]) -> Plan:
    schedules = checked_schedules(models, point)
    if window.models_folder is not None:
        write_claims(window.models_folder, claims, models[0].block.program.names)
    return Plan(
        window.edges_s,
        schedules,
        prices={"electricity": window.tariffs["grid_buy"], "heat": window.tariffs["heat"]},
        payoffs={model.block.name: -model.block.real_cost(point) for model in models},
        regrets={name: claim.regret() for name, claim in claims.items()},
    )
