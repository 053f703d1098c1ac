"""Algorithm 1 of the paper: best responses, stage by stage.

When all answer at once, as they do there, they overshoot together and can cycle. Each cycle or stall here
halves the share of users that may move, those with most to gain first. The delay links a stage to later ones
too, so the stages are swept until nobody moves. Then each user looks for a better plan as a whole.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from equiwatt.controllers.games.industry.plans import Plans
from equiwatt.controllers.games.industry.stage import Stage
from equiwatt.controllers.games.industry.users import Choices, Users
from equiwatt.scenarios.messages import Array

ROUNDING = 1e-10  # a gain below this share of a utility is no reason to move
_MOST_SWEEPS = 50


@dataclass
class Effort:
    """What the search went through."""

    sweeps: int = 0
    rounds: int = 0
    cycles: int = 0


def find_equilibrium(users: Users) -> tuple[Choices, Effort]:
    """Choices that nobody wants to leave or, failing that, the nearest found. Their regret tells which."""
    steps, effort = users.window.steps, Effort()
    choices = unscheduled(users)
    stages = [Stage(users, step) for step in range(steps)]
    seen = [choices.tobytes()]
    while effort.sweeps < _MOST_SWEEPS:
        effort.sweeps += 1
        for step, stage in enumerate(stages):

            def utilities(tried: Choices, step: int = step, stage: Stage = stage) -> Array:
                users.window.check_deadline()
                choices[:, step] = tried
                return stage.utilities_per_h(choices)

            choices[:, step] = settle(utilities, choices[:, step], users.settings.max_rounds, effort)
        if choices.tobytes() == seen[-1]:
            _change_plans(users, stages, choices)
        if choices.tobytes() in seen:
            effort.cycles += choices.tobytes() != seen[-1]
            break
        seen.append(choices.tobytes())
    return choices, effort


def _change_plans(users: Users, stages: list[Stage], choices: Choices) -> None:
    """Of the users who gain by changing several steps at once, the half with most to gain do so."""
    if not users.heat_price.linked.any():
        return
    per_h = np.stack([stage.before_heat_per_h(choices) for stage in stages], axis=1)
    plans = Plans(
        users, per_h * users.window.hours[:, None], users.heat_price.all_bills(users.heat_kw(choices))
    )
    best, payoffs = plans.best(), plans.payoffs(choices)
    gains = (plans.payoffs(best) - payoffs).sum(axis=1)
    gains[gains <= ROUNDING * np.abs(payoffs.sum(axis=1))] = 0.0
    movers = np.argsort(-gains, kind="stable")[: math.ceil(np.count_nonzero(gains) / 2)]
    choices[movers] = best[movers]


def unscheduled(users: Users) -> Choices:
    """The allowed strategies nearest to the middle of each range: the mean of the paper's uniform start."""
    settings = users.settings
    electric, heat = users.intervals(np.arange(users.allowed.shape[2]))
    off_centre = abs(2 * electric - settings.electric_intervals + 1) + abs(
        2 * heat - settings.heat_intervals + 1
    )
    return np.asarray(np.where(users.allowed, off_centre, np.inf).argmin(axis=2))


def settle(
    utilities_of: Callable[[Choices], Array], start: Choices, max_rounds: int, effort: Effort
) -> Choices:
    """One stage. `utilities_of` gives users × strategies for one strategy of each user."""
    choices, rows = start.copy(), np.arange(len(start))
    best, share, last_joint_move = choices.copy(), 1.0, -1
    rounds_seen: dict[bytes, int] = {}
    regrets: list[float] = []
    for number in range(max_rounds + 1):
        effort.rounds += 1
        utilities = utilities_of(choices)
        gains = utilities.max(axis=1) - utilities[rows, choices]
        gains[gains <= ROUNDING * np.abs(utilities[rows, choices])] = 0.0
        if not gains.any():
            return choices
        if gains.sum() < min(regrets, default=math.inf):
            best = choices.copy()
        regrets.append(float(gains.sum()))

        earlier = rounds_seen.get(choices.tobytes())
        rounds_seen[choices.tobytes()] = number
        if earlier is not None:
            effort.cycles += 1
            if earlier > last_joint_move:  # they cycle even when they take turns
                break
        if earlier is not None or (number >= 2 and regrets[-1] > regrets[-3] / 2):
            share /= 2
        movers = np.argsort(-gains, kind="stable")[: max(math.floor(share * np.count_nonzero(gains)), 1)]
        if len(movers) > 1:
            last_joint_move = number
        choices[movers] = utilities[movers].argmax(axis=1)
    return best
