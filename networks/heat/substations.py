"""How the substations are sized, and how much water they pass. The plant and the planner share this."""

import numpy as np

from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import SUPPLY, sum_at
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.scenarios.messages import Array

MAX_SPEED_M_S = 3.0


class Substations:
    """One at every junction. Arrays are junctions × cases, and the sizes have one column.

    `peak_kw` is each junction's highest draw, which sizes them at constant flow.
    """

    def __init__(self, model: HeatModel, peak_kw: Array) -> None:
        self._model = model
        self.constant_flow = model.spec.regime == "constant_flow"
        work, count = model.pipework, len(model.junction_names)
        carried_kg_s = MAX_SPEED_M_S * (model.density_kg_m3 * work.area_m2)[SUPPLY]
        pipes_kg_s = sum_at(work.start, carried_kg_s, count) + sum_at(work.end, carried_kg_s, count)
        self._feed_max_kg_s = pipes_kg_s[:, None]
        most_kg_s, least_kg_s = pipes_kg_s.copy(), np.zeros(count)
        if self.constant_flow:
            most_kg_s = peak_kw / (CP_KJ_PER_KGK * (model.t_supply_c - model.t_return_c))
        for name, substation in model.spec.substations.items():
            at = model.junction_index(name)
            least_kg_s[at] = substation.bypass_kg_s
            most_kg_s[at] = substation.flow_kg_s or max(most_kg_s[at], substation.bypass_kg_s)
        most_kg_s[model.source_index] = 0  # its devices are served inside the plant
        self.max_kg_s: Array = most_kg_s[:, None]
        self.min_kg_s: Array = np.minimum(most_kg_s, np.inf if self.constant_flow else least_kg_s)[:, None]
        # Heat that is fed only warms the water that passes anyway, until that would get too hot.
        self._absorbed_kw = self.min_kg_s * CP_KJ_PER_KGK * (model.t_supply_max_c - model.t_supply_c)

    def flows_kg_s(
        self, wanted_kw: Array, t_arriving_c: Array, t_returning_c: Array | float, t_set_c: Array | float
    ) -> Array:
        """From supply to return, so negative at a feeder. The source's row balances the others.

        A consumer aims at the design return temperature, and a feeder at the supply temperature `t_set_c`.
        """
        model = self._model
        spread_k = np.where(wanted_kw < 0, t_set_c - t_returning_c, t_arriving_c - model.t_return_c)
        aim_kg_s = wanted_kw / (CP_KJ_PER_KGK * np.maximum(spread_k, model.spec.min_cooling_k))
        least_kg_s = np.where(wanted_kw < -self._absorbed_kw, -self._feed_max_kg_s, self.min_kg_s)
        flows_kg_s = np.minimum(np.maximum(aim_kg_s, least_kg_s), self.max_kg_s)
        flows_kg_s[model.source_index] = 0
        flows_kg_s[model.source_index] = -flows_kg_s.sum(axis=0)
        return flows_kg_s

    def limits_kw(self, t_arriving_c: Array) -> Array:
        """Most that each can deliver when fully open. The source's row is infinite."""
        cooling_k = np.maximum(t_arriving_c - self._model.t_return_min_c, 0)
        limits_kw = self.max_kg_s * CP_KJ_PER_KGK * cooling_k
        limits_kw[self._model.source_index] = np.inf
        return limits_kw
