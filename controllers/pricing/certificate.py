"""Proof that nobody gains by leaving a plan, from a solver that had no part in making it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from equiwatt.controllers.optim.lp_file import write_models
from equiwatt.controllers.optim.program import Block, compile_blocks
from equiwatt.controllers.optim.qp import Qp, solve, solve_independently
from equiwatt.controllers.pricing.problem import PricingProblem
from equiwatt.scenarios.messages import Array

_SMALLEST_PAYOFF = 1e-2  # of the money at stake in a player's choices: keeps the ratio finite at break-even


@dataclass(frozen=True)
class Claim:
    """That `choice` is the best solution of a player's own program."""

    program: Qp
    columns: np.ndarray
    choice: Array
    payoff: float

    @classmethod
    def of(cls, blocks: list[Block], point: Array) -> "Claim":
        """For blocks that use no other block's variables."""
        columns = np.concatenate([block.columns for block in blocks])
        payoff = -sum(block.real_cost(point) for block in blocks)
        return cls(compile_blocks(blocks).over(columns), columns, point[columns], payoff)

    @classmethod
    def solved(cls, blocks: list[Block], point: Array) -> "Claim":
        """Solve the blocks with all other variables held at `point`, and enter their choice there."""
        columns = np.concatenate([block.columns for block in blocks])
        program = compile_blocks(blocks).over(columns, point)
        point[columns] = solve(program).x
        return cls(program, columns, point[columns], -sum(block.real_cost(point) for block in blocks))

    @classmethod
    def of_follower(cls, problem: PricingProblem, name: str, point: Array) -> "Claim":
        """At the prices in `point`."""
        claim = cls.of([problem.followers[name]], point)
        charges, offset = np.zeros(len(point)), claim.program.offset
        for price, energy_kwh in problem.bills(name):
            posted = price.value(point)
            np.add.at(charges, energy_kwh.columns, energy_kwh.weights * posted[:, None])
            offset += float(posted @ energy_kwh.constant)
        program = replace(claim.program, linear=claim.program.linear + charges[claim.columns], offset=offset)
        return replace(claim, program=program, payoff=claim.payoff - problem.billed(name, point))

    def regret(self) -> float:
        """An upper limit on the gain from deviating, over the payoff; or how far the choice breaks a limit.

        The limit is the dual objective of a fresh solve by Clarabel. The search uses PIQP and SCIP.
        """
        _, least_cost = solve_independently(self.program)
        at_stake = self.program.money_unit() * max(len(self.choice), 1)
        gain = self.program.objective(self.choice) - least_cost
        relative = gain / max(abs(self.payoff), _SMALLEST_PAYOFF * at_stake)
        return max(relative, self.program.violation(self.choice), 0.0)


def write_claims(folder: Path, claims: dict[str, Claim], names: list[str]) -> None:
    """Each player's program as an LP file. `names` are those of the whole program's variables."""
    write_models(
        folder,
        {
            player: (claim.program, [names[i] for i in claim.columns], claim.program.objective(claim.choice))
            for player, claim in claims.items()
        },
    )
