"""Which faults explain the residuals: add the likeliest, replay with it, and go on while that helps.

A library's state estimator is not used, since it judges one moment at a time, and so cannot tell a meter's
constant error from a small fault.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np

from equiwatt.scenarios.messages import Array
from equiwatt.studies.audit.evidence import Scales, completed, whitener

Kind = Literal["draw", "factor", "sign", "clock", "offset", "wet", "bypass"]

MOST_FAULTS = 6
SURE = 10.0  # twice the logarithm of the odds at which a fault is named: 150 to 1
_RIVAL_CHI2 = 6.0  # another place that explains the readings within this much cannot be ruled out
_MOST_ROUNDS, _SETTLED = 6, 0.01  # of a fault's size
_MOST_MOVES = 3  # of one fault to a likelier one
_CHUNK = 1500  # effects that are weighed at once


@dataclass(frozen=True)
class Fault:
    """One cause at one place. Two are equal if they differ only in size."""

    kind: Kind
    place: str
    at: int  # position of the bus, junction, pipe, meter or check
    variant: Any = None
    size: float = field(default=0.0, compare=False)
    usual: float = field(default=0.0, compare=False)  # a likely size; 0 if the size is fixed
    # Sizes between these two are no fault.
    harmless: tuple[float, float] = field(default=(0.0, 0.0), compare=False)
    rarity: float = field(default=0.0, compare=False)  # −2·ln of how likely it is, against others of its kind
    course: tuple[float, float] = field(
        default=(1.0, 0.0), compare=False
    )  # of a draw: fixed, and with the load


@dataclass(frozen=True)
class Linearised:
    """The residuals with some faults put right, and the effects around that state."""

    residual: Array  # NaN where a check has no reading
    predicted: Array
    tolerances: Any  # Products or Fields, as are the effects
    candidates: list[Fault]  # the faults that were put right are among them
    effects: Any

    @cached_property
    def bold(self) -> Scales:
        return Scales(self.tolerances, whitener(self.residual, self.predicted, cautious=False))

    @cached_property
    def cautious(self) -> Scales:
        return Scales(self.tolerances, whitener(self.residual, self.predicted, cautious=True))

    def effects_of(self, faults: list[Fault]) -> Any:
        return self.effects[[self.candidates.index(fault) for fault in faults]]


class Case(Protocol):
    def linearised(self, faults: list[Fault]) -> Linearised: ...

    def foreseen(self, faults: list[Fault]) -> tuple[list[str], Array]:
        """Meters that could be added, and meters × faults: what each would read, in units of its accuracy."""


@dataclass(frozen=True)
class Ranking:
    """Every candidate, as the one further fault."""

    candidates: list[Fault]
    sizes: Array
    gains: Array  # the fall of χ²
    merits: Array  # twice the logarithm of its odds against there being none

    @property
    def best(self) -> Fault:
        return self._sized(int(self.merits.argmax()))

    def merit_of(self, fault: Fault) -> float:
        return float(self.merits[self.candidates.index(fault)])

    def chances(self) -> dict[str, float]:
        """By place, likeliest first."""
        odds, places = np.exp((self.merits - self.merits.max()) / 2), defaultdict[str, float](float)
        for at in np.flatnonzero(odds > 1e-12):
            places[self.candidates[at].place] += float(odds[at] / odds.sum())
        return dict(sorted(places.items(), key=lambda pair: -pair[1]))

    def contenders(self) -> list[Fault]:
        """For each place that the meters cannot rule out, its best fault. The likeliest place is first."""
        chances, enough = self.chances(), self.gains[self.merits.argmax()] - _RIVAL_CHI2
        places: dict[str, Fault] = {}
        for at in np.argsort(-self.merits, kind="stable"):
            place = self.candidates[at].place
            if place in chances and (self.gains[at] > enough or chances[place] > 0.02):
                places.setdefault(place, self._sized(int(at)))
        return sorted(places.values(), key=lambda fault: -chances[fault.place])

    def _sized(self, at: int) -> Fault:
        return replace(self.candidates[at], size=float(self.sizes[at]))


@dataclass(frozen=True)
class Suspicion:
    fault: Fault
    ranking: Ranking


def search(case: Case, start: list[Fault], astray: Callable[[list[Fault]], bool]) -> list[Suspicion]:
    """`astray` says whether the faults so far only mimic something else, so that more would not help."""
    faults, state = settled(case, start)
    while len(faults) < MOST_FAULTS and not astray(faults):
        ranking = ranked(state, faults, state.bold)
        if not ranking.merits.max() > 0:
            break
        faults, state = settled(case, [*faults, ranking.best])
        for fault in faults[::-1][:2]:  # the newest may show that the one before was a compromise
            faults, state = reconsidered(case, state, faults, fault)
    while faults:
        found = [Suspicion(fault, ranked(state, faults, state.cautious, fault)) for fault in faults]
        weakest = min(found, key=lambda one: one.ranking.merit_of(one.fault))
        if weakest.ranking.merit_of(weakest.fault) > SURE:
            return found
        faults, state = settled(case, [fault for fault in faults if fault != weakest.fault])
    return []


def reconsidered(
    case: Case, state: Linearised, faults: list[Fault], fault: Fault
) -> tuple[list[Fault], Linearised]:
    """With a fault put right the noise is known better, and another may prove likelier in its stead."""
    tried = [fault]
    for _ in range(_MOST_MOVES):
        ranking = ranked(state, faults, state.bold, fault)
        if ranking.merits.max() <= ranking.merit_of(fault) + 1 or ranking.best in tried:
            break
        tried.append(ranking.best)
        faults, state = settled(case, [ranking.best if one == fault else one for one in faults])
        fault = ranking.best
    return faults, state


def settled(case: Case, faults: list[Fault]) -> tuple[list[Fault], Linearised]:
    """The faults at the sizes that fit best, by Gauss and Newton's method."""
    state = case.linearised(faults)
    for _ in range(_MOST_ROUNDS):
        if not (free := [fault for fault in faults if fault.usual]):
            break
        (effects, shared), (left, left_shared) = (
            state.bold.of_effects(state.effects_of(free)),
            state.bold.of_residual(completed(state.residual)),
        )
        inverse = np.linalg.inv(effects.inner(effects) - shared.T @ shared + _loose(free))
        steps = inverse @ (effects.along(left) - shared.T @ left_shared)
        small = np.maximum(
            0.3 * np.sqrt(np.abs(inverse.diagonal())), [_SETTLED * _scale(one) for one in free]
        )
        moved = {
            one: replace(one, size=_possible(one, one.size + step))
            for one, step in zip(free, steps, strict=True)
        }
        if all(abs(moved[one].size - one.size) <= limit for one, limit in zip(free, small, strict=True)):
            break
        faults = [moved.get(fault, fault) for fault in faults]
        state = case.linearised(faults)
    return faults, state


def _scale(fault: Fault) -> float:
    """A meter that reads a thousand times too much has a size near −1, of which the last digits matter."""
    return min(abs(fault.size), abs(1 + fault.size)) if fault.kind == "factor" else abs(fault.size)


def _possible(fault: Fault, size: float) -> float:
    return float(max(size, 0.0) if fault.harmless[0] == -np.inf else size)


def _loose(faults: list[Fault]) -> Array:
    """Keeps a size finite where the meters say nothing of it."""
    return np.diag([(30 * fault.usual) ** -2 for fault in faults])


def ranked(
    state: Linearised, faults: list[Fault], scales: Scales, instead_of: Fault | None = None
) -> Ranking:
    """The sizes of the other faults may change to suit each candidate."""
    residual, others = completed(state.residual), [fault for fault in faults if fault != instead_of]
    for fault in (fault for fault in faults if fault == instead_of):
        residual = residual + state.effects_of([fault]).total(np.array([fault.size]))
    left, left_shared = scales.of_residual(residual)
    free = [fault for fault in others if fault.usual]
    known, known_shared = scales.of_effects(state.effects_of(free))
    inverse = np.linalg.inv(known.inner(known) - known_shared.T @ known_shared + _loose(free))
    refit = inverse @ (known.along(left) - known_shared.T @ left_shared)

    candidates, pulls, weights = state.candidates, [], []
    for first in range(0, len(candidates), _CHUNK):
        effects, shared = scales.of_effects(state.effects[first : first + _CHUNK])
        overlap = known.inner(effects) - known_shared.T @ shared
        pulls.append(effects.along(left) - shared.T @ left_shared - overlap.T @ refit)
        weights.append(
            effects.squares() - (shared**2).sum(axis=0) - (overlap * (inverse @ overlap)).sum(axis=0)
        )
    pull, weight = np.concatenate(pulls), np.maximum(np.concatenate(weights), 0)

    fixed, usual, rarity, low, high = np.array(
        [(c.size, c.usual, c.rarity, *c.harmless) for c in candidates]
    ).T
    spread = np.where(usual > 0, usual, 1.0)
    sizes = np.where(usual > 0, pull / (weight + (30 * spread) ** -2), fixed)
    gains = 2 * sizes * pull - sizes**2 * weight
    # A free size fits by chance too, and one far beyond the usual is rare, as in Cauchy's distribution.
    freedom = np.where(usual > 0, np.log1p(weight * spread**2) + 2 * np.log1p((sizes / spread) ** 2), 0)
    counts, taken = Counter(one.kind for one in candidates), {_subject(fault) for fault in others}
    merits = gains - freedom - rarity - 2 * np.log([counts[one.kind] for one in candidates])
    barred = ((sizes > low) & (sizes < high)) | np.array([_subject(one) in taken for one in candidates])
    return Ranking(candidates, sizes, np.where(barred, -np.inf, gains), np.where(barred, -np.inf, merits))


def _subject(fault: Fault) -> tuple[str, str]:
    return "factor" if fault.kind == "sign" else fault.kind, fault.place


def most_telling(case: Case, contenders: list[Fault], chances: dict[str, float]) -> str | None:
    """The further meter that would part the most pairs of contenders, weighted by their chances."""
    names, readings = case.foreseen(contenders)
    weights = np.array([chances[fault.place] for fault in contenders])
    gaps = np.nan_to_num(readings[:, :, None] - readings[:, None, :]) ** 2
    parted = (gaps / (gaps + 4)) @ weights @ weights
    return names[int(parted.argmax())] if len(names) and parted.max() > 1e-6 else None
