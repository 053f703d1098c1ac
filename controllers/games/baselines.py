"""What the `tariff` and `central` baselines share: no prices are chosen, so each team solves one program."""

from collections.abc import Callable

import numpy as np

from equiwatt.controllers.alone import alone_at, payoffs_alone, tariff_prices
from equiwatt.controllers.models.party import PartyModel, joint_schedules
from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.optim.program import Program
from equiwatt.controllers.optim.template import Cost
from equiwatt.controllers.pricing.certificate import Claim, answer_in_turn, hand_over, regret_size
from equiwatt.controllers.pricing.money import MoneyRegret, enter_money_regrets, least_costs, money_regrets
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Plan


def party_models(window: Window, followers: list[str]) -> list[PartyModel]:
    """A model of each party in one program, the host's first."""
    program, host = Program(window.steps), window.scenario.host
    names = [host, *(name for name in window.scenario.parties if name != host)]
    return [PartyModel(program.player(name), window, [name], follower=name in followers) for name in names]


def baseline_plan(
    window: Window, teams: dict[str, list[PartyModel]], settle: Callable[[Plan], None] | None = None
) -> Plan:
    """Each team plans in turn, at the least joint cost of its parties. The host's comes last.

    `settle` adds the bills that are no part of any team's problem.
    """
    players = {name: [model.player for model in team] for name, team in teams.items()}
    by_name = {model.name: model for team in teams.values() for model in team}
    models = [by_name[name] for name in dict.fromkeys([window.scenario.host, *window.scenario.parties])]
    answers = answer_in_turn(Matrices(models[0].player.program), list(players.values()), window)
    claims, values = dict(zip(teams, answers, strict=True)), answers[0].values
    schedules = joint_schedules(models, values)
    hand_over(window, claims)
    plan = Plan(
        window.edges_s,
        schedules,
        prices={"electricity": window.tariffs["grid_buy"], "heat": window.tariffs["heat"]},
        payoffs={model.name: values.payoff(model.player) for model in models},
        payoffs_alone=payoffs_alone(window) if window.first_of_day else {},
    )
    if settle:
        settle(plan)
    *own, (_, hosts) = claims.items()
    enter_money_regrets(plan, money_regrets(dict(own), window))
    enter_money_regrets(plan, _regrets_in_team(window, hosts, plan))
    tolerance = window.scenario.market.money_tolerance
    for name, claim in claims.items():
        # Beyond the tolerance, the regret decides whether the tie-break is weakened.
        if window.certified or (tolerance is not None and plan.money_regret_shares.get(name, 0) > tolerance):
            plan.regrets[name] = claim.regret()
    return plan


def _regrets_in_team(window: Window, team: Claim, plan: Plan) -> dict[str, MoneyRegret]:
    """Of the parties that the host dispatches, at the tariffs by which they are settled.

    The host's own money moves as the team's does, so it could gain no more alone than the team could.
    """
    host, values = window.scenario.host, team.values
    others = [player for player in team.players if player.name != host and window.devices_of(player.name)]
    regrets = {host: MoneyRegret(max(team.gain, 0.0), team.regret())}
    if not others:
        return regrets
    models = alone_at(window, dict.fromkeys([player.name for player in others], tariff_prices(window)))
    matrices, teams = Matrices(models[0].player.program), [[model.player] for model in models]
    nothing, sizes = np.zeros(matrices.size), np.abs([plan.payoffs[player.name] for player in others])
    least = least_costs(matrices, teams, nothing, sizes, window)
    for player, alone, least_cost in zip(others, teams, least.tolist(), strict=True):
        payoff = plan.payoffs[player.name]
        gain = max(values.cost(player, costs=[Cost.PENALTY]) - payoff - least_cost, 0.0)
        regrets[player.name] = MoneyRegret(gain, gain / regret_size(payoff, matrices.qp(alone, nothing)))
    return regrets
