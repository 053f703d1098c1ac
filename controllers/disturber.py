"""The PV "disturber" of W. Li et al. 2022 (10.3390/en15041594, section 3): a cautious estimate of PV output.

A virtual player picks the deviation from the forecast, and earns what the site loses by it (eq. 16). The
paper does not print its replicator equation. Here a deviation's fitness is that loss times its Beta density,
so the stable strategy lies between the worst case and the likeliest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.region import Disturber

STRATEGIES = 41
# Fitness does not depend on the shares here, so steps of any length are exact. These double every second one.
GENERATIONS = np.concatenate([[0.0], np.geomspace(2.0**-2, 2.0**20, 45)])


def replicate(shares: Array, fitness: Callable[[Array], Array], times: Array) -> Array:
    """The path of ẋᵢ = xᵢ·(fᵢ(x) − x·f(x)) at `times`. The last axis of `shares` holds the strategies.

    Each step is Euler's on the logarithms, which cannot leave the simplex however long it is.
    """
    with np.errstate(divide="ignore"):  # an extinct strategy stays extinct
        logarithms = np.log(shares)
    path = [shares / shares.sum(axis=-1, keepdims=True)]
    for step in np.diff(times):
        logarithms = logarithms + step * fitness(path[-1])
        logarithms -= logarithms.max(axis=-1, keepdims=True)
        weights = np.exp(logarithms)
        path.append(weights / weights.sum(axis=-1, keepdims=True))
    return np.array(path)


@dataclass(frozen=True)
class Evolution:
    """The disturber's game in every step of a horizon."""

    outputs_kw: Array  # step × strategy
    fitness_per_h: Array  # step × strategy: the site's loss, times the density as a share of its peak
    shares: Array  # generation × step × strategy

    @property
    def estimate_kw(self) -> Array:
        """The output under the stable strategy."""
        return np.asarray((self.shares[-1] * self.outputs_kw).sum(axis=1))


def evolve(
    forecast_kw: Array,
    rating_kw: float,
    buy_price: Array,
    sell_price: Array,
    settings: Disturber,
    import_kw: Array | float = 0.0,
) -> Evolution:
    """Let the deviations compete, starting from their Beta probabilities (eqs. 13-15).

    `import_kw` is what the site plans to take from the grid if the forecast comes true. The grid makes up
    any deviation, at its prices.
    """
    forecast_kw = np.clip(forecast_kw, 0, rating_kw)
    low_kw = forecast_kw * (1 - settings.deviation_share)
    high_kw = np.minimum(forecast_kw * (1 + settings.deviation_share), rating_kw)
    places = (np.arange(STRATEGIES) + 0.5) / STRATEGIES
    outputs_kw = low_kw[:, None] + (high_kw - low_kw)[:, None] * places
    density = _density(places, low_kw, high_kw, settings)

    drawn_kw = (import_kw + forecast_kw)[:, None] - np.column_stack([low_kw, outputs_kw, high_kw])
    bill_per_h = np.where(drawn_kw > 0, buy_price[:, None], sell_price[:, None]) * drawn_kw
    fitness_per_h = density * (bill_per_h - bill_per_h.min(axis=1, keepdims=True))[:, 1:-1]
    peak = fitness_per_h.max(axis=1, keepdims=True)
    fitness = fitness_per_h / np.where(peak > 0, peak, 1.0)
    shares = replicate(density, lambda _: fitness, GENERATIONS)
    return Evolution(outputs_kw, fitness_per_h, shares)


def _density(places: Array, low_kw: Array, high_kw: Array, settings: Disturber) -> Array:
    """Step × strategy, as a share of each step's peak. `places` run from 0 at `low_kw` to 1 at `high_kw`.

    It is x^(α−1)·(1 − x)^(β−1). In eq. 14, x is the output over the highest output; stretched, it is the
    place.
    """
    start = np.zeros(len(low_kw))
    if settings.density == "truncated":
        np.divide(low_kw, high_kw, out=start, where=high_kw > low_kw)
    below_top = np.outer(1 - start, 1 - places)
    logarithms = (settings.alpha - 1) * np.log1p(-below_top) + (settings.beta - 1) * np.log(below_top)
    return np.asarray(np.exp(logarithms - logarithms.max(axis=1, keepdims=True)))


def stable_estimate(
    forecast_kw: Array, rating_kw: float, buy_price: Array, sell_price: Array, settings: Disturber
) -> Array:
    """The PV output to plan with, for a site that has balanced itself on the forecast."""
    return evolve(forecast_kw, rating_kw, buy_price, sell_price, settings).estimate_kw
