"""Raises the supply temperature while a substation gets water that is too cold."""

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.substations import TRICKLE_KW
from equiwatt.scenarios.messages import Array, Json

_MARGIN_K = 0.5  # above a substation's lowest temperature, and below where its own bypass holds it
_ROOM_K = 5.0  # is left below the temperature at which heat is dumped
_HELD_K = 2.0  # a source that sends more than this below its order lacks heat
_LEAST_ARRIVING = 0.2  # share of a kelvin more at the source; it bounds the gain


class SupplyWatch:
    """`raised_k` integrates the worst shortfall, at the pace at which a change reaches that substation.

    Arrays are by junction.
    """

    def __init__(self, model: HeatModel) -> None:
        self._aim_c, self._source = model.design.t_supply_min_c + _MARGIN_K, model.source_index
        lowest_c = model.t_supply_min_c if model.spec.regime == "constant_flow" else model.t_supply_c
        self._most_k = max(model.t_supply_max_c - _ROOM_K - lowest_c, 0.0)
        self.raised_k = 0.0
        self._seconds, self._short_k = 0.0, np.full(len(self._aim_c), np.inf)

    def observe(self, seconds: float, wanted_kw: Array, read_c: Array, ordered_c: float) -> None:
        """Only a shortfall that lasts until the next `update` counts, which a cold start does not.

        Nor does one while the source lacks heat, when a higher order would bring none.
        """
        short_k = np.where((wanted_kw > TRICKLE_KW) & np.isfinite(read_c), self._aim_c - read_c, -np.inf)
        short_k[self._source] = -np.inf
        if read_c[self._source] < ordered_c - _HELD_K:
            short_k = np.minimum(short_k, 0)
        self._seconds, self._short_k = self._seconds + seconds, np.minimum(self._short_k, short_k)

    def update(self, delay_s: Array, arriving: Array, foreseen_c: Array | None = None) -> None:
        """`arriving` is the share of the supply's excess over the ground that reaches each junction.

        `foreseen_c` is the coldest that the model expects to arrive, which is made good at once.
        """
        gain = 1 / np.maximum(arriving, _LEAST_ARRIVING)
        changes_k = [] if foreseen_c is None else [float(((self._aim_c - foreseen_c) * gain).max())]
        if self._seconds:
            pace = self._seconds / np.fmax(delay_s, self._seconds)
            changes_k.append(float((self._short_k * gain * pace).max()))
        self.raised_k = float(np.clip(self.raised_k + max(changes_k, default=0.0), 0, self._most_k))
        self._seconds, self._short_k = 0.0, np.full(len(self._aim_c), np.inf)

    def state(self) -> Json:
        return {"raised_k": self.raised_k, "seconds": self._seconds, "short_k": self._short_k}

    def restore(self, state: Json) -> None:
        self.raised_k, self._seconds = state["raised_k"], state["seconds"]
        self._short_k = np.array(state["short_k"], dtype=float)
