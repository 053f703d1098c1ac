"""The thermal delay, which links the stages (eqs. 19 and 31).

Heat is priced when it is made. A distant user's heat for noon is made along with a near user's for eleven, so
those two compete. A user's own heat for another step is never made at the same time, so its utility is still
a sum over steps.
"""

import numpy as np

from equiwatt.scenarios.messages import Array


class HeatSource:
    """What the source makes at any time: each user's heat, moved earlier by its delay.

    Before and after the horizon, use is taken to stay level.
    """

    def __init__(self, edges_s: np.ndarray, delays_s: Array, loss_kw: float) -> None:
        self._loss_kw = loss_kw
        self._sent_h = (edges_s - edges_s[0] - delays_s[:, None]) / 3600  # users × edges
        changes_h = self._sent_h[:, 1:-1].ravel()
        self._order = np.argsort(changes_h, kind="stable")
        self._changes_h = changes_h[self._order]
        self._changes_before = np.searchsorted(self._changes_h, self._sent_h)

    def made_for_others_kw(self, heat_kw: Array, step: int) -> Array:
        """For each user: the mean that is made for others and for the pipes' loss, while its heat is.

        `heat_kw` is users × steps. The cost is linear in its size, however many delays there are.
        """
        jumps_kw = np.diff(heat_kw, axis=1).ravel()[self._order]
        rates_kw = np.cumsum(np.append(heat_kw[:, 0].sum(), jumps_kw))
        offsets_kwh = np.cumsum(np.append(0.0, jumps_kw * self._changes_h))
        times_h, before = self._sent_h[:, step : step + 2], self._changes_before[:, step : step + 2]
        made_kwh = rates_kw[before] * times_h - offsets_kwh[before]
        return np.asarray((np.diff(made_kwh) / np.diff(times_h))[:, 0] - heat_kw[:, step] + self._loss_kw)
