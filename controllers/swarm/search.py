"""What the swarms share: a box, a budget of evaluations, and a population that only improves.

The papers count rounds, but rounds differ in cost. So the share of the budget that is spent stands for their
t / T. A point outside the box moves to the nearest one inside.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from equiwatt.scenarios.errors import PlanningError
from equiwatt.scenarios.messages import Array

Objective = Callable[[Array], float]


@dataclass(frozen=True)
class SearchResult:
    """The best point that was tried."""

    best: Array
    value: float
    evaluations: int
    history: Array  # the best value so far, after each evaluation


class _BudgetSpentError(Exception):
    """Ends a search in the middle of a round, so that the budget is met exactly."""


class Search:
    """A population in a box. The objective may return −inf for a point that it refuses."""

    def __init__(self, objective: Objective, low: Array, high: Array, budget: int) -> None:
        self.low, self.high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
        self.width = self.high - self.low
        if not (np.isfinite(self.width) & (self.width >= 0)).all():
            raise PlanningError("a swarm search needs finite limits, with the lower below the upper")
        self._objective = objective
        self._budget = budget
        self._history: list[float] = []
        self.best, self._best_value = self.low, -math.inf

    @property
    def progress(self) -> float:
        """Share of the budget spent. It stands for the papers' t / T, as rounds differ in cost."""
        return len(self._history) / self._budget

    def evaluate(self, point: Array) -> tuple[Array, float]:
        """The nearest point in the box, and its value."""
        if len(self._history) == self._budget:
            raise _BudgetSpentError
        point = np.minimum(np.maximum(point, self.low), self.high)
        value = float(self._objective(point.copy()))
        if math.isnan(value):
            raise PlanningError("the objective of the swarm search is not a number")
        if value > self._best_value or not self._history:
            self.best, self._best_value = point, value
        self._history.append(self._best_value)
        return point, value

    def offer(self, member: int, point: Array) -> None:
        """Move a member to `point` if that is better."""
        point, value = self.evaluate(point)
        if value > self.values[member]:
            self.points[member], self.values[member] = point, value

    def run(self, shares: Array, play_round: Callable[[int], None]) -> SearchResult:
        """Start at these shares of the box, members × dimensions, and play rounds 1, 2... to the budget."""
        self.points = self.low + shares * self.width
        with suppress(_BudgetSpentError):
            self.values = np.array([self.evaluate(point)[1] for point in self.points])
            for number in range(1, self._budget + 1):
                play_round(number)
        return SearchResult(self.best, self._best_value, len(self._history), np.array(self._history))
