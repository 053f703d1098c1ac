"""The improved coati algorithm of Liu et al. (10.18494/SAM4680), section 4.

In eqs. 22-25, `m` is a uniform random number, and `I` is 1 or 2. Eq. 32 is garbled, and no constants are
printed: here inertia falls evenly from 0.9 to 0.4 and the step from 2 to 0, and the chaos parameter is 0.4.
The sine-cosine step is a third phase, kept only if it helps.

With `I` = 2, or an inertia below 1, a move shrinks the position towards zero. So the search is very precise
where the optimum lies at the origin, and only there.
"""

import numpy as np

from equiwatt.controllers.swarm.chaos import skew_shift
from equiwatt.controllers.swarm.search import Objective, Search, SearchResult
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.swarm import Swarm

# The paper prints none of these.
_POPULATION = 30
_FIRST_INERTIA, _LAST_INERTIA = 0.9, 0.4
_FIRST_AMPLITUDE = 2.0


def icoa(
    objective: Objective, low: Array, high: Array, settings: Swarm, rng: np.random.Generator
) -> SearchResult:
    """Maximise `objective` between `low` and `high`, calling it exactly `settings.evaluations` times."""
    search = Search(objective, low, high, settings.evaluations)
    shape = (settings.population or _POPULATION, len(low))

    def play_round(number: int) -> None:
        _hunt(search, rng)
        _flee(search, rng, number)
        if settings.inertia:
            _swing(search, rng)

    start = (
        skew_shift(shape[0] * shape[1], rng).reshape(shape) if settings.chaotic_start else rng.random(shape)
    )
    return search.run(start, play_round)


def _hunt(search: Search, rng: np.random.Generator) -> None:
    """Eqs. 23-26: half climb towards the best point, and half judge an iguana that fell at random."""
    count, dimensions = search.points.shape
    for member, point in enumerate(search.points):
        pull = rng.integers(1, 3)
        if member < count // 2:
            heading = search.best - pull * point
        else:
            iguana, value = search.evaluate(search.low + rng.random(dimensions) * search.width)
            heading = iguana - pull * point if value > search.values[member] else point - iguana
        search.offer(member, point + rng.random(dimensions) * heading)


def _flee(search: Search, rng: np.random.Generator, number: int) -> None:
    """Eqs. 27-29: a random step within limits that shrink with the round's number."""
    sides, shares = rng.random((2, *search.points.shape))
    for member, step in enumerate((1 - 2 * sides) * (search.low + shares * search.width) / number):
        search.offer(member, search.points[member] + step)


def _swing(search: Search, rng: np.random.Generator) -> None:
    """Eqs. 31-32: a sine-cosine step from a position shrunk by a falling inertia weight."""
    left = 1 - search.progress
    inertia = _LAST_INERTIA + (_FIRST_INERTIA - _LAST_INERTIA) * left
    angles, reaches, choices = rng.random((3, *search.points.shape))
    waves = np.where(choices < 0.5, np.sin(2 * np.pi * angles), np.cos(2 * np.pi * angles))
    for member, point in enumerate(search.points):
        distance = np.abs(2 * reaches[member] * search.best - point)
        search.offer(member, inertia * point + _FIRST_AMPLITUDE * left * waves[member] * distance)
