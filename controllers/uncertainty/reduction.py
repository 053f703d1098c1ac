"""Scenario reduction: the few scenarios that are nearest to all, in the Kantorovich distance.

Backward reduction, which the papers use, needs the distance between every pair: 800 MB for 10,000 scenarios.
Forward selection has the same objective, and here picks from a few hundred candidates. Each pick is then
exchanged for a better one for as long as that shortens the distance.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from equiwatt.scenarios.messages import Array

Indices = NDArray[np.intp]

_CANDIDATES = 200
_CENTRAL = 20  # members nearest to the mean of a group, which are tried as its representative
_MOST_ROUNDS = 8
_FOR_THE_TAIL = 0.3  # of the scenarios that are kept, at the least


@dataclass(frozen=True)
class Reduction:
    """The scenarios that are kept. Each takes over the probability of those that it is nearest to."""

    kept: Indices
    probabilities: Array
    distance: float  # expected Euclidean distance from a scenario to the one that stands for it
    tail_count: int = 0  # how many of the last in `kept` stand for the tail


def reduce_scenarios(points: Array, keep: int, probabilities: Array | None = None) -> Reduction:
    """Keep at most `keep` rows of scenarios × features, likeliest first; fewer if fewer differ."""
    weights = np.full(len(points), 1 / len(points)) if probabilities is None else probabilities
    points = points - weights @ points  # distances come from dot products, which an offset would blur
    candidates = _candidates(points, max(_CANDIDATES, 2 * keep))
    kept = candidates[_select_forward(_distances(points[candidates], points), weights, keep)]
    for _ in range(_MOST_ROUNDS):
        better = _recentre(points, weights, kept)
        if np.array_equal(better, kept):
            break
        kept = better
    nearest = _distances(points[kept], points).argmin(axis=0)
    shares = np.bincount(nearest, weights, len(kept))
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    distance = weights @ np.linalg.norm(points - points[kept[nearest]], axis=1)
    return Reduction(kept[order], shares[order] / shares.sum(), float(distance))


def reduce_keeping_tail(points: Array, keep: int, scores: Array, share: float) -> Reduction:
    """For equally likely rows. The `share` with the lowest scores is reduced apart from the others.

    A plain reduction lets a scenario of ordinary score stand for the worst, which hides the risk. Here the
    score also counts as much as all features together, so that each row that is kept scores as its group
    does.
    """
    count = max(round(share * len(points)), 1)
    if keep < 2 or count >= len(points) or not np.ptp(scores):
        return reduce_scenarios(points, keep)
    points = np.column_stack([points, scores * np.sqrt(points.var(axis=0).sum()) / scores.std()])
    for_tail = min(round(max(share, _FOR_THE_TAIL) * keep), keep - 1, count)
    worst, others = np.split(np.argsort(scores, kind="stable"), [count])
    tail, rest = reduce_scenarios(points[worst], for_tail), reduce_scenarios(points[others], keep - for_tail)
    share = count / len(points)
    return Reduction(
        np.append(others[rest.kept], worst[tail.kept]),
        np.append((1 - share) * rest.probabilities, share * tail.probabilities),
        (1 - share) * rest.distance + share * tail.distance,
        len(tail.kept),
    )


def _candidates(points: Array, count: int) -> Indices:
    """Scenarios that differ, spread evenly from the most central to the most remote."""
    # Equal rows have equal sums. The uneven factors keep mirror images apart.
    _, distinct = np.unique((points * np.sqrt(2 + np.arange(points.shape[1]))).sum(axis=1), return_index=True)
    ranked = distinct[np.argsort(np.linalg.norm(points[distinct], axis=1), kind="stable")]
    return ranked[np.linspace(0, len(ranked) - 1, min(count, len(ranked))).round().astype(int)]


def _distances(few: Array, many: Array) -> Array:
    squares = -2 * few @ many.T
    squares += np.einsum("ij,ij->i", few, few)[:, None]
    squares += np.einsum("ij,ij->i", many, many)
    return np.asarray(np.sqrt(np.maximum(squares, 0, out=squares), out=squares))


def _select_forward(distances: Array, weights: Array, keep: int) -> list[int]:
    """Add the candidate that helps most, `keep` times; then pick each again, given all the others."""
    chosen: list[int] = []
    keep = min(keep, len(distances))
    for turn in range(2 * keep):
        if turn >= keep:
            chosen.pop(0)
        costs = np.minimum(distances, distances[chosen].min(axis=0, initial=np.inf)) @ weights
        costs[chosen] = np.inf
        chosen.append(int(costs.argmin()))
    return chosen


def _recentre(points: Array, weights: Array, kept: Indices) -> Indices:
    """Give each group of scenarios the member that is nearest to the others."""
    nearest = _distances(points[kept], points).argmin(axis=0)
    better = kept.copy()
    for group, current in enumerate(kept):
        members = np.flatnonzero((nearest == group) & (weights > 0))
        if len(members):
            own, shares = points[members], weights[members]
            off_centre = _distances((shares @ own / shares.sum())[None], own)[0]
            tried = np.append(current, members[np.argsort(off_centre, kind="stable")[:_CENTRAL]])
            better[group] = tried[(_distances(points[tried], own) @ shares).argmin()]
    return better
