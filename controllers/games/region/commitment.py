"""Which units are on and off, kept by name, since the rounds write many programs with the same devices."""

from collections.abc import Mapping

import numpy as np

from equiwatt.controllers.optim.matrices import Matrices
from equiwatt.controllers.pricing import PricingProblem
from equiwatt.scenarios.messages import Array

Commitment = Mapping[str, int]  # each whole-number variable's value, by its label, such as `chp.running.3`


def commitment_at(matrices: Matrices, point: Array) -> dict[str, int]:
    columns = np.flatnonzero(matrices.integer)
    return dict(zip(matrices.names(columns), map(round, point[columns].tolist()), strict=True))


def held(matrices: Matrices, commitment: Commitment | None) -> Matrices:
    """The convex program that a commitment leaves. Without one, the whole numbers are left as they are."""
    if commitment is None or not matrices.integer.any():
        return matrices
    return matrices.holding(_point(matrices, commitment))


def held_problem(problem: PricingProblem, commitment: Commitment | None) -> PricingProblem:
    if commitment is None or not problem.matrices.integer.any():
        return problem
    return problem.holding(_point(problem.matrices, commitment))


def _point(matrices: Matrices, commitment: Commitment) -> Array:
    point, columns = np.zeros(matrices.size), np.flatnonzero(matrices.integer)
    point[columns] = [commitment[label] for label in matrices.names(columns)]
    return point
