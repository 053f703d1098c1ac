"""Proof that nobody gains by leaving a plan, from a solver that had no part in making it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from equiwatt.controllers.optim.export import pyomo_model
from equiwatt.controllers.optim.lp_file import Model, write_models
from equiwatt.controllers.optim.matrices import Matrices, Values
from equiwatt.controllers.optim.program import Player
from equiwatt.controllers.optim.qp import Qp, solve_independently
from equiwatt.controllers.pricing.answers import enter_answer, enter_bounded_answer
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array

_SMALLEST_PAYOFF = 1e-2  # of the money at stake in a player's choices: keeps the ratio finite at break-even


def regret_size(payoff: float, program: Qp) -> float:
    """The money of which a player's regret is a share."""
    at_stake = program.money_unit() * max(len(program.linear), 1)
    return max(abs(payoff), _SMALLEST_PAYOFF * at_stake)


@dataclass(frozen=True)
class Claim:
    """That what some players jointly choose in `values` is their best answer to all else in it."""

    players: Sequence[Player]
    values: Values
    least_cost: float | None = None  # a bound that is proven already, as one must be if they switch units
    make_whole: float = 0.0  # what they are paid for keeping to this choice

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
        return self.values.payoff(*self.players) + self.make_whole

    @property
    def objective(self) -> float:
        return self.program.objective(self.choice) - self.make_whole

    @property
    def integer(self) -> np.ndarray:
        return self.values.matrices.integer[self.columns]

    @cached_property
    def gain(self) -> float:
        """An upper limit on what deviating could save, with the tie-break and all penalties counted in.

        The limit is the dual objective of a fresh solve by Clarabel. The search uses PIQP and SCIP.
        A `least_cost` takes its place: that of branch and bound, or in a re-plan one by `duality_gaps`.
        """
        least_cost = solve_independently(self.program)[1] if self.least_cost is None else self.least_cost
        return self.objective - least_cost

    @cached_property
    def size(self) -> float:
        return regret_size(self.payoff, self.program)

    @cached_property
    def breach(self) -> float:
        """How far the choice breaks a limit, or is from a whole number."""
        fractions = np.abs(self.choice - self.choice.round())[self.integer]
        return max(self.program.violation(self.choice), float(fractions.max(initial=0.0)))

    def regret(self) -> float:
        return max(self.gain / self.size, self.breach)

    def pyomo(self) -> pyo.ConcreteModel:
        return pyomo_model(self.players, self.values)


def answer_in_turn(matrices: Matrices, teams: Sequence[Sequence[Player]], window: Window) -> list[Claim]:
    """Each team's best choice, given those of the teams before it.

    As in the pricing games, Clarabel certifies a day's first plan, and tight multipliers a re-plan.
    """
    point, enter = np.zeros(matrices.size), enter_answer if window.first_of_day else enter_bounded_answer
    least_costs = [enter(matrices, players, point, window) for players in teams]
    values = matrices.at(point)
    return [
        Claim(players, values, least_cost) for players, least_cost in zip(teams, least_costs, strict=True)
    ]


def hand_over(
    window: Window, certified: Mapping[str, Claim], others: Mapping[str, Claim] | None = None
) -> None:
    """Offer the players' problems to whoever asked: those that are `certified` as LP files, and all for
    Pyomo.
    """
    if window.models_folder is not None:
        models = {
            name: Model(
                claim.program, claim.values.matrices.names(claim.columns), claim.integer, claim.objective
            )
            for name, claim in certified.items()
        }
        write_models(window.models_folder, models)
    if window.problems is not None:
        window.problems.clear()
        for name, claim in {**(others or {}), **certified}.items():
            owners = [owner for player in claim.players for owner in player.owners]
            window.problems.update(dict.fromkeys([*owners, name], claim.pyomo))
