"""What the `tariff` and `central` baselines share: no prices are chosen, so a plan is one program for each
team.
"""

from equiwatt.controllers.models.party import PartyModel, checked_schedules
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.pricing.certificate import answer_in_turn, hand_over
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Plan


def party_models(window: Window, followers: list[str]) -> list[PartyModel]:
    """A model of each party in one program, the host's first."""
    program, host = Program(window.steps), window.scenario.host
    names = [host, *(name for name in window.scenario.parties if name != host)]
    return [PartyModel(program.player(name), window, [name], follower=name in followers) for name in names]


def baseline_plan(window: Window, teams: dict[str, list[PartyModel]]) -> Plan:
    """Each team plans in turn, at the least joint cost of its parties."""
    players = {name: [model.player for model in team] for name, team in teams.items()}
    by_name = {model.name: model for team in teams.values() for model in team}
    models = [by_name[name] for name in dict.fromkeys([window.scenario.host, *window.scenario.parties])]
    answers = answer_in_turn(Matrices(models[0].player.program), list(players.values()), window)
    claims, values = dict(zip(teams, answers, strict=True)), answers[0].values
    schedules = checked_schedules(models, values)
    hand_over(window, claims)
    return Plan(
        window.edges_s,
        schedules,
        prices={"electricity": window.tariffs["grid_buy"], "heat": window.tariffs["heat"]},
        payoffs={model.name: values.payoff(model.player) for model in models},
        regrets={name: claim.regret() for name, claim in claims.items()},
    )
