"""An unmetered draw with a course of its own, which resembles many meters a little and none quite."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from equiwatt.scenarios.messages import Array
from equiwatt.studies.audit.search import SURE, Case, Fault, Suspicion, ranked, search

STEADY, WITH_LOAD, FREE = "steady", "with the load", "free"  # a draw's variant begins with one of these
_MOST_MOVES, _MOST_LIKENESSES = 4, 3
_OUTSIZED = 0.1  # a meter that reads over ten times too much is no likeness of anything


class Balanced(Case, Protocol):
    # By period, once a free draw is sought: its course, and the part of that which may be noise.
    free_kw: Array | None
    doubtful_kw: Array

    def balance(self, faults: list[Fault]) -> tuple[Array, Array, float]:
        """On the sample: what the faults leave of the balance, the load, and the noise
        that the class allows."""

    def in_balance_kw(self, fault: Fault) -> Array | None:
        """On the sample: the readings that a wrong factor scales, if they are part of the balance.

        The source's own would hold any draw, so the sum of the others stands in for them.
        """


def draw_kw(fault: Fault, periods: np.ndarray, load: Array, free_kw: Array | None) -> Array:
    if free_kw is not None and fault.variant[0] == FREE:
        return np.asarray(fault.size * free_kw[periods])
    return fault.size * (fault.course[0] + fault.course[1] * load)


def searched(case: Balanced, start: list[Fault]) -> tuple[list[Suspicion], list[Suspicion]]:
    """All faults that were found, and those of them that are more than a likeness of a free draw."""

    def astray(faults: list[Fault]) -> bool:
        return len(faults) >= _MOST_LIKENESSES and len(_likenesses(case, faults)) >= _MOST_LIKENESSES

    found = search(case, start, astray)
    likenesses = _likenesses(case, [one.fault for one in found])
    return found, [one for one in found if one.fault not in likenesses]


def _likenesses(case: Balanced, faults: list[Fault]) -> list[Fault]:
    factors = {fault: case.in_balance_kw(fault) for fault in faults if fault.kind == "factor"}
    meters = {
        fault: kw for fault, kw in factors.items() if kw is not None and abs(1 + fault.size) > _OUTSIZED
    }
    draws = [fault for fault in faults if fault.kind == "draw"]
    if not meters and not draws:
        return []
    rest_kw, load_kw, noise_kw = case.balance([fault for fault in faults if fault not in [*meters, *draws]])
    # Factors are sure if, one with another, each halves what the load leaves of the balance.
    waiting = [fault for fault in meters if fault.place not in {draw.place for draw in draws}]
    order, sure, whole = list[Fault](), 0, _variance(rest_kw, [load_kw])
    while waiting:
        left = {
            fault: _variance(rest_kw, [load_kw, *(meters[one] for one in [*order, fault])])
            for fault in waiting
        }
        order.append(min(left, key=left.__getitem__))
        waiting.remove(order[-1])
        sure = len(order) if 2 ** len(order) * left[order[-1]] < whole else sure
    doubtful = [fault for fault in [*meters, *draws] if fault not in order[:sure]]
    steady = all(fault.kind == "draw" and fault.variant[0] == STEADY for fault in doubtful)
    alone = len(doubtful) == 1 and doubtful[0] in meters
    if not doubtful or ((steady or alone) and _variance(case.balance(faults)[0], [load_kw]) <= noise_kw**2):
        return []
    drawn_kw = case.balance([fault for fault in faults if fault not in doubtful])[0].mean()
    return doubtful if abs(drawn_kw) > noise_kw / 2 else []


def with_free_draw(case: Balanced, found: list[Suspicion], rest_kw: Array, load_kw: Array) -> list[Suspicion]:
    """Takes the rest of the balance, by period, as one draw, and asks the other checks where that is."""
    faults, known = [one.fault for one in found], np.isfinite(rest_kw)
    smooth_kw = np.zeros(len(known))
    smooth_kw[known] = _fitted(rest_kw[known], [load_kw[known]])
    rough_kw = np.nan_to_num(rest_kw - smooth_kw)
    # Noise in the course would favour the places where a draw has the least effect, so it is filtered out.
    noise_kw = case.balance(faults)[2] / 2
    case.doubtful_kw = rough_kw * min(1.0, noise_kw**2 / max(rough_kw[known].var(), 1e-30))
    case.free_kw = smooth_kw + rough_kw - case.doubtful_kw
    draw = None
    for _ in range(_MOST_MOVES):
        state = case.linearised(current := [*faults, *filter(None, [draw])])
        ranking = ranked(state, current, state.cautious, draw)
        barred = np.array([0 if one.kind == "draw" else -np.inf for one in ranking.candidates])
        ranking = replace(ranking, merits=ranking.merits + barred, gains=ranking.gains + barred)
        if ranking.best == draw:
            break
        draw = ranking.best
        # The rest held the loss that the draw causes, which is known only now that it has a place.
        before_kw, left_kw = (case.balance(some)[0].mean() for some in (faults, [*faults, draw]))
        case.free_kw = case.free_kw * np.clip(before_kw / (before_kw - left_kw), 0.5, 2)

    def stands(fault: Fault) -> bool:
        """A fault that shows in the other checks must still do so beside the draw."""
        if fault.kind in ("factor", "sign", "clock") and case.in_balance_kw(fault) is not None:
            return True
        return ranked(state, current, state.cautious, fault).merit_of(fault) > SURE

    return [*(one for one in found if stands(one.fault)), Suspicion(ranking.best, ranking)]


def _fitted(values: Array, columns: list[Array]) -> Array:
    basis = np.column_stack([np.ones(len(values)), *columns])
    basis /= np.maximum(np.linalg.norm(basis, axis=0), 1e-30)
    return np.asarray(basis @ np.linalg.lstsq(basis, values, rcond=1e-6)[0])


def _variance(values: Array, columns: list[Array]) -> float:
    """Of what a fit leaves. It is 0 if there are too few values to tell."""
    freedom = len(values) - len(columns) - 1
    return float(((values - _fitted(values, columns)) ** 2).sum() / freedom) if freedom > 3 else 0.0
