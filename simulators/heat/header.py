"""The store of heat that lets each source hold the supply temperature within a step."""

from dataclasses import dataclass

import numpy as np

from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array

_REACH_K = 5.0


@dataclass(frozen=True)
class Hold:
    """A source sends `t_set_c` if that takes at most `lend_kw` more, or `keep_kw` less, than it is fed."""

    t_set_c: Array
    lend_kw: Array
    keep_kw: Array


@dataclass(frozen=True)
class Reserve:
    """How much more, and how much less, the main plant's devices could have fed in this step."""

    up_kw: float = 0.0
    down_kw: float = 0.0


class Headers:
    """By junction. A real plant follows its flow and its return within seconds, and ours a step later.

    The header bridges that step, and is made good in the next. Without it, the late correction would ring
    whenever the water's round trip takes a few steps.
    """

    def __init__(self, junctions: int, source: int) -> None:
        self._source = source
        self.held_kw: Array = np.zeros(junctions)  # its heat, as a power over one step

    def hold(self, t_set_c: Array, station_kg_s: Array, reserve: Reserve, parts: int = 1) -> Hold:
        """For one of the step's equal `parts`.

        A header takes up what would warm or cool one step's feed by `_REACH_K`. The main plant's also lends
        what its devices have in reserve, and keeps what they could have held back.
        """
        lend_kw = _REACH_K * CP_KJ_PER_KGK * np.maximum(-station_kg_s, 0)
        keep_kw, source = lend_kw.copy(), self._source
        lend_kw[source], keep_kw[source] = (
            max(lend_kw[source], reserve.up_kw),
            max(keep_kw[source], reserve.down_kw),
        )
        lend_kw, keep_kw = np.maximum(lend_kw + self.held_kw, 0), np.maximum(keep_kw - self.held_kw, 0)
        return Hold(t_set_c, parts * lend_kw, parts * keep_kw)

    def take(self, surplus_kw: Array, hold: Hold, parts: int = 1) -> None:
        """Keeps its part of what was fed beyond what the water took, or lends if that is negative."""
        self.held_kw = self.held_kw + np.minimum(np.maximum(surplus_kw, -hold.lend_kw), hold.keep_kw) / parts
