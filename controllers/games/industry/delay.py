"""The thermal delay, which links the stages (eqs. 19, 24 and 31).

The heat price of a step follows what each user drew one delay earlier. So a user's heat costs it twice: its
bill now, and a higher price for its own heat later. As in the paper, a delay is a whole number of steps. Each
step then looks back to a single one, and a user's best plan for the horizon can be found exactly.
"""

import numpy as np
from numpy.typing import NDArray

from equiwatt.controllers.games.industry.prices import PriceRule
from equiwatt.controllers.window import Window
from equiwatt.scenarios.messages import Array, Json

Indices = NDArray[np.intp]


class HeatPrice:
    """price[t] = base + slope·(the pipes' loss + Σ heat[i, earlier[i, t]] over the users i),
    within limits."""

    def __init__(
        self, window: Window, rules: list[PriceRule], delays_s: dict[str, float], heat_kw: Array
    ) -> None:
        """`heat_kw` is what may come of each choice, as users × steps × intervals × outcomes."""
        self._window, self._names, self._outcomes_kw = window, list(delays_s), heat_kw
        self.mean_kw = heat_kw.mean(axis=-1)
        self._rules = np.array([[r.heat_base, r.heat_slope_per_kw, r.heat_min, r.heat_max] for r in rules]).T
        # The mean, like the paper's constant ε: heat that warms the pipes in one step comes back in another.
        self._loss_kw = float((window.network.heat_loss_kw * window.hours).sum() / window.hours.sum())

        edges_s, steps = window.edges_s, np.arange(window.steps)
        times_s = (edges_s[:-1] + edges_s[1:]) / 2 - np.array(list(delays_s.values()))[:, None]
        earlier = np.searchsorted(edges_s, times_s) - 1
        self._before, self._at_once = earlier < 0, earlier == steps
        # Users × steps: whether the price follows an earlier step of this horizon, and which. Else the same.
        self.linked = ~self._before & ~self._at_once
        self.earlier = np.where(self.linked, earlier, steps)
        self._past_edges_s, self._past_kw = self._past(edges_s[0] - 2 * max(delays_s.values(), default=0.0))
        places = np.clip(np.searchsorted(self._past_edges_s, times_s) - 1, 0, self._past_kw.shape[1] - 1)
        self._before_kw = np.take_along_axis(self._past_kw, places, axis=1)

    def prices(self, heat_kw: Array) -> Array:
        """For loads that are users × steps, or any number of those."""
        total_kw = self._counted_kw(heat_kw).sum(axis=-2) + self._loss_kw
        return self._price(total_kw, np.arange(self._window.steps))

    def others_kw(self, heat_kw: Array) -> Array:
        """Users × steps: all that sets the step's price, but for the user's own load."""
        counted_kw = self._counted_kw(heat_kw)
        return np.asarray(counted_kw.sum(axis=0) - counted_kw + self._loss_kw)

    def bills(self, others_kw: Array, users: Indices, steps: Indices) -> Array:
        """For each pair of a user and a step: its bill, as its interval there × its interval in `earlier`."""
        at = users, steps
        others_kw, own_kw, when = others_kw[at][..., None], self._outcomes_kw[at], steps[..., None]
        then_kw = np.where(
            self.linked[at][..., None], self.mean_kw[users, self.earlier[at]], self._before_kw[at][..., None]
        )
        per_h = self.mean_kw[at][..., None] * self._price(others_kw + then_kw, when)[..., None, :]
        if self._at_once.any():
            own_per_h = own_kw * self._price(others_kw[..., None] + own_kw, when[..., None])
            per_h = np.where(self._at_once[at][..., None, None], own_per_h.mean(axis=-1)[..., None], per_h)
        return np.asarray(per_h * self._window.hours[steps][..., None, None])

    def all_bills(self, heat_kw: Array) -> Array:
        """Users × steps × intervals × intervals, while all others draw `heat_kw`."""
        return self.bills(self.others_kw(heat_kw), *map(np.asarray, np.indices(heat_kw.shape)))

    def memory(self, heat_kw: Array) -> Json:
        """The loads that the next plan's first prices will follow."""
        loads_kw = np.hstack([self._past_kw, heat_kw])
        return {
            "heat_edges_s": np.append(self._past_edges_s[:-1], self._window.edges_s),
            "heat_kw": dict(zip(self._names, loads_kw, strict=True)),
        }

    def _past(self, since_s: float) -> tuple[np.ndarray, Array]:
        """The edges of the steps up to now, and the loads that were planned for them.

        Before the first plan, each user is taken to have drawn the middle of its first step's range.
        """
        memory, now_s = self._window.memory, self._window.edges_s[0]
        if "heat_kw" in memory:
            edges_s = np.asarray(memory["heat_edges_s"])
            kept = np.flatnonzero((edges_s[:-1] < now_s) & (edges_s[1:] >= min(since_s, edges_s[-1])))
            if len(kept):
                loads_kw = np.array([memory["heat_kw"][name] for name in self._names])
                return np.append(edges_s[kept], now_s), loads_kw[:, kept]
        return np.array([now_s - 1, now_s]), self.mean_kw[:, :1].mean(axis=2)

    def _counted_kw(self, heat_kw: Array) -> Array:
        earlier_kw = heat_kw[..., np.arange(len(self._names))[:, None], self.earlier]
        return np.where(self._before, self._before_kw, earlier_kw)

    def _price(self, total_kw: Array, steps: Indices) -> Array:
        base, slope, lowest, highest = self._rules[:, steps]
        return np.asarray(np.clip(base + slope * total_kw, lowest, highest))
