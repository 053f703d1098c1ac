"""The improved coyote algorithm of J. Li et al. (2022), section 4.

Where it departs from the paper:

- Eq. 27: each parent gives half of the traits that are not random. As printed, one would give 1/D, and nearly
  half would be random.
- Eqs. 33-35: the beetle steps towards the better side, if that helps. Antenna and stride are shares of the
  price range, so the currency does not matter.
- The two paragraphs of section 4.2.3 disagree. We follow the first, and change the pack size at half of the
  budget.

The paper's precision on its test functions is not reproduced: no move favours the origin, where their optima
lie, and the antenna never shrinks to zero (eq. 34).
"""

import math

import numpy as np
from numpy.typing import NDArray

from equiwatt.controllers.swarm.chaos import doubling
from equiwatt.controllers.swarm.search import Objective, Search, SearchResult
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.swarm import Swarm

Pack = NDArray[np.int64]

_POPULATION = 100
_SMALL_PACK, _LARGE_PACK = 5, 10
# The paper prints neither. They are shares of the box, so that the currency does not matter.
_FIRST_ANTENNA, _FIRST_STRIDE = 1.0, 1.0


def bcoa(
    objective: Objective, low: Array, high: Array, settings: Swarm, rng: np.random.Generator
) -> SearchResult:
    """Maximise `objective` between `low` and `high`, calling it exactly `settings.evaluations` times."""
    search = Search(objective, low, high, settings.evaluations)
    shape = (settings.population or _POPULATION, len(low))
    start = doubling(shape[0] * shape[1], rng).reshape(shape) if settings.chaotic_start else rng.random(shape)
    return search.run(start, _Coyotes(search, shape[0], settings, rng).play_round)


class _Coyotes:
    def __init__(self, search: Search, count: int, settings: Swarm, rng: np.random.Generator) -> None:
        self._search, self._settings, self._rng = search, settings, rng
        self._ages = np.zeros(count)
        self._packs = self._draw_packs(_SMALL_PACK)
        self._antenna, self._stride = _FIRST_ANTENNA, _FIRST_STRIDE

    def play_round(self, number: int) -> None:
        for pack in self._packs:
            self._grow(pack)
            self._breed(pack, number)
        if self._settings.regrouping:
            self._packs = self._draw_packs(_SMALL_PACK if self._search.progress < 0.5 else _LARGE_PACK)
        else:
            self._migrate()
        self._ages += 1
        self._antenna = 0.95 * self._antenna + 0.01  # eq. 34
        self._stride *= 0.95

    def _draw_packs(self, size: int) -> list[Pack]:
        return np.array_split(self._rng.permutation(len(self._ages)), len(self._ages) // size)

    def _grow(self, pack: Pack) -> None:
        """Eqs. 24-26: each is drawn towards the pack's alpha and its median."""
        search, points = self._search, self._search.points
        ranked = pack[np.argsort(search.values[pack])]
        alpha, culture = points[ranked[-1]].copy(), np.median(points[pack], axis=0)
        for member in pack:
            if self._settings.beetle_search and member in (ranked[0], ranked[-1]):
                self._feel_ahead(member)
                continue
            first, second = points[self._rng.permutation(pack[pack != member])[:2]]
            weights = self._rng.random(2)
            search.offer(
                member, points[member] + weights[0] * (alpha - first) + weights[1] * (culture - second)
            )

    def _feel_ahead(self, member: int) -> None:
        """Eqs. 33 and 35: try both sides along a random line, and step towards the better."""
        search, point = self._search, self._search.points[member]
        direction = self._rng.standard_normal(len(point))
        direction *= search.width / np.linalg.norm(direction)
        right, left = (search.evaluate(point + side * self._antenna * direction)[1] for side in (1, -1))
        search.offer(member, point + (self._stride if right > left else -self._stride) * direction)

    def _breed(self, pack: Pack, number: int) -> None:
        """A pup takes the place of the oldest among those that it beats."""
        search = self._search
        mother, father = search.points[self._rng.permutation(pack)[:2]]
        pups = (
            self._cross(mother, father, number) if self._settings.crossover else [self._mix(mother, father)]
        )
        pup, value = max(map(search.evaluate, pups), key=lambda tried: tried[1])
        beaten = pack[search.values[pack] < value]
        if len(beaten):
            dying = beaten[np.lexsort((search.values[beaten], -self._ages[beaten]))[0]]
            search.points[dying], search.values[dying], self._ages[dying] = pup, value, 0

    def _mix(self, mother: Array, father: Array) -> Array:
        """Eqs. 27-28: each parent gives (1 − 1/D) / 2 of the traits, and at least one."""
        pup = self._scatter(np.where(self._rng.random(len(mother)) < 0.5, mother, father))
        for parent, trait in zip((mother, father), self._rng.permutation(len(pup)), strict=False):
            if len(pup) > 2:  # or no trait would be left to chance
                pup[trait] = parent[trait]
        return pup

    def _cross(self, mother: Array, father: Array, number: int) -> list[Array]:
        """Eq. 36: the crossover rate swings ever wider about one half."""
        rate = 0.5 * (math.sin(math.pi / 2 * number + math.pi) * self._search.progress + 1)
        swapped = self._rng.random(len(mother)) < rate
        return [
            self._scatter(np.where(swapped, *parents)) for parents in ((mother, father), (father, mother))
        ]

    def _scatter(self, pup: Array) -> Array:
        chances, shares = self._rng.random((2, len(pup)))
        return np.where(chances < 1 / len(pup), self._search.low + shares * self._search.width, pup)

    def _migrate(self) -> None:
        """Eq. 29: now and then two coyotes change packs."""
        if self._rng.random() < 0.005 * _SMALL_PACK**2:
            one, other = (self._packs[index] for index in self._rng.permutation(len(self._packs))[:2])
            here, there = self._rng.integers(len(one)), self._rng.integers(len(other))
            one[here], other[there] = other[there], one[here]
