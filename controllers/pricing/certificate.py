"""Proof that nobody gains by leaving a plan, from a solver that had no part in making it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.optim.export import pyomo_model
from equiwatt.controllers.optim.lp_file import write_models
from equiwatt.controllers.optim.matrices import Matrices, Values
from equiwatt.controllers.optim.program import Player
from equiwatt.controllers.optim.qp import Qp, solve, solve_independently
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_SMALLEST_PAYOFF = 1e-2  # of the money at stake in a player's choices: keeps the ratio finite at break-even


@dataclass(frozen=True)
class Claim:
    """That what some players jointly choose in `values` is their best answer to all else in it."""

    players: Sequence[Player]
    values: Values

    @cached_property
    def columns(self) -> np.ndarray:
        return self.values.matrices.columns(*self.players)

    @cached_property
    def program(self) -> Qp:
        return self.values.matrices.qp(self.players, self.values.point)

    @property
    def choice(self) -> Array:
        return self.values.point[self.columns]

    @property
    def payoff(self) -> float:
        return self.values.payoff(*self.players)

    def regret(self) -> float:
        """An upper limit on the gain from deviating, over the payoff; or how far the choice breaks a limit.

        The limit is the dual objective of a fresh solve by Clarabel. The search uses PIQP and SCIP.
        """
        _, least_cost = solve_independently(self.program)
        at_stake = self.program.money_unit() * max(len(self.choice), 1)
        gain = self.program.objective(self.choice) - least_cost
        relative = gain / max(abs(self.payoff), _SMALLEST_PAYOFF * at_stake)
        return max(relative, self.program.violation(self.choice), 0.0)

    def pyomo(self) -> pyo.ConcreteModel:
        return pyomo_model(self.players, self.values)


def answer_in_turn(matrices: Matrices, teams: Sequence[Sequence[Player]], window: Window) -> Values:
    """Each team's best choice, given those of the teams before it."""
    point = np.zeros(matrices.size)
    for players in teams:
        window.check_deadline()
        point[matrices.columns(*players)] = solve(matrices.qp(players, point)).x
    return matrices.at(point)


def hand_over(
    window: Window, certified: Mapping[str, Claim], others: Mapping[str, Claim] | None = None
) -> None:
    """Give the players' problems to whoever asked for them: as LP files those that are `certified`, and all
    for Pyomo.
    """
    if window.models_folder is not None:
        models = {
            name: (
                claim.program,
                claim.values.matrices.names(claim.columns),
                claim.program.objective(claim.choice),
            )
            for name, claim in certified.items()
        }
        write_models(window.models_folder, models)
    if window.problems is not None:
        window.problems.clear()
        for name, claim in {**(others or {}), **certified}.items():
            owners = [owner for player in claim.players for owner in player.owners]
            window.problems.update(dict.fromkeys([*owners, name], claim.pyomo))
