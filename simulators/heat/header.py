"""The small store of heat that lets each source hold the supply temperature within a step."""

from dataclasses import dataclass

import numpy as np

from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array

_REACH_K = 5.0


@dataclass(frozen=True)
class Hold:
    """A source sends `t_set_c` if that takes at most `lend_kw` more, or `keep_kw` less, than it is fed."""

    t_set_c: float
    lend_kw: Array
    keep_kw: Array


class Headers:
    """By junction. A real plant follows its return temperature within seconds, and ours a step later.

    The header bridges that step, and is made good in the next. Without it, the late correction would ring
    whenever the water's round trip takes a few steps.
    """

    def __init__(self, junctions: int) -> None:
        self.held_kw: Array = np.zeros(junctions)  # its heat, as a power over one step

    def hold(self, t_set_c: float, station_kg_s: Array) -> Hold:
        """A header takes up at most what would warm or cool one step's feed by `_REACH_K`."""
        reach_kw = _REACH_K * CP_KJ_PER_KGK * np.maximum(-station_kg_s, 0)
        return Hold(t_set_c, np.maximum(reach_kw + self.held_kw, 0), np.maximum(reach_kw - self.held_kw, 0))

    def take(self, surplus_kw: Array, hold: Hold) -> Array:
        """Of what was fed beyond what the water took, the part that they keep; negative where they lend."""
        kept_kw = np.minimum(np.maximum(surplus_kw, -hold.lend_kw), hold.keep_kw)
        self.held_kw = self.held_kw + kept_kw
        return np.asarray(kept_kw)
