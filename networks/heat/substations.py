"""How the substations are sized, and how much water they pass. The plant and the planner share this."""

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import SUPPLY, sum_at
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array

MAX_SPEED_M_S = 3.0
TRICKLE_KW = 0.01  # less is a solver's noise in a setpoint, and no wish for heat
WARM_BAND_K = 3.0  # a thermostatic bypass begins to open this far above the lowest supply temperature
_BYPASS_MARGIN = 1.5  # so that it settles inside that band, and not at its edge


class Substations:
    """One at every junction. Arrays are junctions × cases, and the sizes have one column.

    `peak_kw` is each junction's highest draw, which sizes them at constant flow.
    """

    def __init__(self, model: HeatModel, peak_kw: Array) -> None:
        self._model, design = model, model.design
        self.constant_flow = model.spec.regime == "constant_flow"
        self.t_return_c, self.t_return_min_c = design.t_return_c[:, None], design.t_return_min_c[:, None]
        self.t_supply_min_c, self.hotter_k = design.t_supply_min_c[:, None], design.hotter_k[:, None]
        self._least_k, self._most_k = design.least_cooling_k[:, None], design.most_cooling_k[:, None]
        self._beside_kg_s = design.bypass_kg_s[:, None]

        work, count = model.pipework, len(model.junction_names)
        carried_kg_s = MAX_SPEED_M_S * (model.density_kg_m3 * work.area_m2)[SUPPLY]
        pipes_kg_s = sum_at(work.start, carried_kg_s, count) + sum_at(work.end, carried_kg_s, count)
        self._feed_max_kg_s = pipes_kg_s[:, None]
        most_kg_s, least_kg_s = pipes_kg_s.copy(), design.bypass_kg_s.copy()
        if self.constant_flow:
            cooling_k = np.minimum(model.t_supply_c - design.t_return_c, design.most_cooling_k)
            most_kg_s = peak_kw / (CP_KJ_PER_KGK * cooling_k) + design.bypass_kg_s
        for name, substation in model.spec.substations.items():
            at = model.junction_index(name)
            least_kg_s[at] += substation.bypass_kg_s
            most_kg_s[at] = substation.flow_kg_s or max(most_kg_s[at], substation.bypass_kg_s)
        most_kg_s[model.source_index] = 0  # its devices are served inside the plant
        self.max_kg_s: Array = most_kg_s[:, None]
        self.min_kg_s: Array = np.minimum(most_kg_s, np.inf if self.constant_flow else least_kg_s)[:, None]
        # Heat that is fed only warms the water that passes anyway, until that would get too hot.
        self._absorbed_kw = self.min_kg_s * CP_KJ_PER_KGK * (model.t_supply_max_c - model.t_supply_c)
        way_kw_per_k = model.tree.from_root(work.loss_kw_per_k[SUPPLY], signed=False)
        self._way_kg_s = way_kw_per_k[:, None] / CP_KJ_PER_KGK

    def flows_kg_s(
        self,
        wanted_kw: Array,
        t_arriving_c: Array,
        t_returning_c: Array | float,
        t_set_c: Array | float,
        least_kg_s: Array | float = 0.0,
    ) -> Array:
        """From supply to return, so negative at a feeder. The source's row balances the others.

        A consumer aims at its return temperature, and a feeder at its supply temperature, which is `t_set_c`
        unless it has its own. A consumer passes at least `least_kg_s`.
        """
        feeds = wanted_kw < 0
        warming_k = np.maximum(t_set_c + self.hotter_k - t_returning_c, self._model.spec.min_cooling_k)
        spread_k = np.where(feeds, warming_k, self.cooling_k(t_arriving_c))
        aim_kg_s = wanted_kw / (CP_KJ_PER_KGK * spread_k) + self._beside_kg_s * ~feeds
        lowest_kg_s = np.maximum(self.min_kg_s, least_kg_s)
        lowest_kg_s = np.where(wanted_kw < -self._absorbed_kw, -self._feed_max_kg_s, lowest_kg_s)
        return self.balanced(np.minimum(np.maximum(aim_kg_s, lowest_kg_s), self.max_kg_s))

    def balanced(self, flows_kg_s: Array) -> Array:
        """Sets the source's row to what balances the others."""
        flows_kg_s[self._model.source_index] = 0
        flows_kg_s[self._model.source_index] = -flows_kg_s.sum(axis=0)
        return flows_kg_s

    def cooling_k(self, t_arriving_c: Array) -> Array:
        """By how much each consumer means to cool its water."""
        return np.asarray(np.minimum(np.maximum(t_arriving_c - self.t_return_c, self._least_k), self._most_k))

    def open_bypass_kg_s(self, t_set_c: Array | float, t_ground_c: Array | float) -> Array:
        """The size of each thermostatic bypass, from the flow that would arrive warm enough on its own.

        Water keeps exp(−UA / (c·m)) of its excess over the ground. No flow helps if it is sent too cold.
        """
        needed_k = np.maximum(self.t_supply_min_c - t_ground_c, 1e-9)
        spare = np.log(np.maximum(t_set_c - t_ground_c, needed_k + WARM_BAND_K) / needed_k)
        helps = (t_set_c >= self.t_supply_min_c + WARM_BAND_K) & (not self.constant_flow)
        return np.asarray(helps * np.minimum(_BYPASS_MARGIN * self._way_kg_s / spare, self.max_kg_s))

    def bypass_opening(self, t_arriving_c: Array) -> Array:
        """1 at the lowest supply temperature, and 0 at the top of the band. It is not clipped."""
        return np.asarray(1 + (self.t_supply_min_c - t_arriving_c) / WARM_BAND_K)

    def limits_kw(self, t_arriving_c: Array, flow_kg_s: Array | None = None) -> Array:
        """Most that each can deliver at this flow, or when fully open. The source's row is infinite."""
        cooling_k = np.maximum(t_arriving_c - self.t_return_min_c, 0)
        limits_kw = (self.max_kg_s if flow_kg_s is None else flow_kg_s) * CP_KJ_PER_KGK * cooling_k
        limits_kw[self._model.source_index] = np.inf
        return np.asarray(limits_kw)
