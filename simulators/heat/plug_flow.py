"""Heat carried along pipes: plug flow, the wall's heat capacity, and loss to the ground.

A network's pipe has 6 to 60 cells of about 10 m, and a sub-step lasts at most 60 s. The wall's film
coefficient is Gnielinski's. A steel wall slows a front by a tenth to a half, the more the narrower the pipe.
"""

import numpy as np

from equiwatt.networks.heat.pipework import Indices
from equiwatt.networks.heat.water import CP_KJ_PER_KGK, conductivity_w_per_mk, viscosity_pa_s
from equiwatt.scenarios.messages import Array, Json

_LAMINAR_NUSSELT = 3.66


class PlugFlow:
    """Any number of pipes, whose cells of water and wall lie in one array. Arguments are by pipe.

    In a sub-step the water moves on by any number of cells. Whole cells are shifted, which blurs nothing.
    The fraction that remains is cut from a limited linear profile (van Leer), which keeps a front within a
    few cells and makes no new extreme. Each cell then exchanges heat with its wall and loses some to the
    ground, both by the exact exponential. No stage makes or loses energy, whatever the flow.

    Call `set_flows`, and then `push` and `fill` for each sub-step. Between the two, a network can work out
    what enters each pipe, for what leaves it is `push()` + `through` × what enters.
    """

    def __init__(
        self,
        cells: Indices,
        length_m: Array,
        bore_m: Array,
        water_kg: Array,
        thermal_kg: Array,
        loss_kw_per_k: Array,
        around_k: Array | None = None,
    ) -> None:
        """`around_k` is by how much each pipe's surroundings are warmer than the ground."""
        self.cells, self._length_m, self._bore_m = cells, length_m, bore_m
        self._water_kj_per_k = CP_KJ_PER_KGK * water_kg
        self._wall_kj_per_k = CP_KJ_PER_KGK * (thermal_kg - water_kg)
        self._gap_k_per_kj = 1 / self._water_kj_per_k + 1 / np.maximum(self._wall_kj_per_k, 1e-30)
        self._cell_kg, self._loss_kw_per_k = water_kg / cells, loss_kw_per_k
        # A pipe's cells run the way it last flowed. A spare one at 0 °C follows, to catch what spills over.
        self._slots = cells + 1
        self._first = np.cumsum(self._slots) - self._slots
        self._pipe = np.repeat(np.arange(len(cells)), self._slots)
        self._slot = np.arange(len(self._pipe))
        self._place = self._slot - self._first[self._pipe]
        self._to_end = cells[self._pipe] - self._place
        self._real = self._to_end > 0
        self._inner = ((self._place > 0) & (self._to_end > 1))[1:-1].astype(float)
        self._mirror = np.where(self._real, self._slot - self._place + self._to_end - 1, self._slot)
        self._wall_share = (1 - water_kg / thermal_kg)[self._pipe]
        self._cell_water_kj_per_k = (self._water_kj_per_k / cells)[self._pipe]
        self._cell_wall_kj_per_k = (self._wall_kj_per_k / cells)[self._pipe]
        self._all_kj_per_k = float(CP_KJ_PER_KGK * thermal_kg.sum())
        self._around_k = 0.0 if around_k is None or not around_k.any() else around_k[self._pipe]
        self._water_c: Array = np.zeros(len(self._pipe))
        self._wall_c: Array = np.zeros(len(self._pipe))
        self._shifted_c = np.zeros(len(self._pipe) + 1)  # its last entry stays 0
        self._sub_step_s = 0.0
        self.forward = np.ones(len(cells), dtype=bool)

    def settle(self, flow_kg_s: Array, t_in_c: Array, t_ground_c: float) -> None:
        """Take the temperatures that these flows and inlets lead to."""
        self.forward = flow_kg_s >= 0
        transfer_units = self._loss_kw_per_k / (CP_KJ_PER_KGK * np.maximum(np.abs(flow_kg_s), 1e-30))
        passed = self._place + np.where(self._to_end == 1, 1, 0.5)  # the last cell is level, as the outlet
        kept = np.exp(-(transfer_units / self.cells)[self._pipe] * passed)
        around_c = t_ground_c + self._around_k
        self._water_c = (around_c + (t_in_c[self._pipe] - around_c) * kept) * self._real
        self._wall_c = self._water_c.copy()

    def level(self, t_c: float) -> None:
        """Put all water and walls at one temperature."""
        self._water_c, self._wall_c = np.where(self._real, t_c, 0.0), np.where(self._real, t_c, 0.0)

    def set_flows(self, flow_kg_s: Array, sub_step_s: float) -> None:
        """These flows hold until the next call. `lost_kj` counts from here."""
        turned = np.where(self.forward, flow_kg_s < 0, flow_kg_s > 0)
        if turned.any():
            order = np.where(turned[self._pipe], self._mirror, self._slot)
            self._water_c, self._wall_c = self._water_c[order], self._wall_c[order]
            self.forward = self.forward ^ turned
        size_kg_s = np.abs(flow_kg_s)
        moved = size_kg_s * sub_step_s / self._cell_kg  # in cells
        self._per_moved = 1 / np.maximum(moved, 1e-30)
        self.through: Array = np.maximum(moved - self.cells, 0) * self._per_moved
        fraction, whole = np.modf(np.minimum(moved, self.cells))
        whole = whole.astype(np.intp).repeat(self._slots)
        self._fraction = fraction.repeat(self._slots)
        self._slope_weight = (fraction * (1 - fraction) / 2).repeat(self._slots)[1:-1] * self._inner
        self._leaves = (self._to_end <= whole).astype(float)
        self._origin = np.where(self._real & (self._place >= whole), self._slot - whole, -1)
        self._fresh = np.minimum(np.maximum(moved.repeat(self._slots) - self._place, 0), 1) * self._real

        if sub_step_s != self._sub_step_s:
            self._sub_step_s = sub_step_s
            cooling = -np.expm1(-sub_step_s * self._loss_kw_per_k / self._water_kj_per_k)
            self._cooling = cooling[self._pipe] * self._real
        evened = -np.expm1(-sub_step_s * self._film_kw_per_k(size_kg_s) * self._gap_k_per_kj).repeat(
            self._slots
        )
        self._water_gives = evened * self._wall_share
        self._wall_takes = evened - self._water_gives
        self._cooled_k = np.zeros(len(self._pipe))

    def push(self) -> Array:
        """Move the water on. Returns the part of each outlet's temperature that the old content brings."""
        water_c = self._water_c
        rise_k = water_c[1:] - water_c[:-1]
        size_k = np.abs(rise_k)
        slope_k = (rise_k[:-1] * size_k[1:] + rise_k[1:] * size_k[:-1]) / (size_k[:-1] + size_k[1:] + 1e-30)
        passed_c = self._fraction * water_c
        passed_c[1:-1] += self._slope_weight * slope_k
        shifted_c = np.subtract(water_c, passed_c, out=self._shifted_c[:-1])
        shifted_c[1:] += passed_c[:-1]
        return np.asarray(np.add.reduceat(shifted_c * self._leaves, self._first) * self._per_moved)

    def fill(self, t_in_c: Array, t_ground_c: float) -> None:
        """Let in what enters during the sub-step, then exchange heat with wall and ground."""
        water_c = self._shifted_c[self._origin] + self._fresh * t_in_c.repeat(self._slots)
        above_wall_k = water_c - self._wall_c
        water_c -= self._water_gives * above_wall_k
        self._wall_c += self._wall_takes * above_wall_k
        cooled_k = (water_c - (t_ground_c + self._around_k)) * self._cooling
        self._cooled_k += cooled_k
        self._water_c = water_c - cooled_k

    def lost_kj(self) -> Array:
        return np.asarray(np.add.reduceat(self._cooled_k, self._first) * self._cell_kg * CP_KJ_PER_KGK)

    def held_kj(self, above_c: float = 0.0) -> float:
        """Heat in all water and walls."""
        held_kj = self._water_c @ self._cell_water_kj_per_k + self._wall_c @ self._cell_wall_kj_per_k
        return float(held_kj - above_c * self._all_kj_per_k)

    def by_cell(self, by_pipe: Array) -> Array:
        """For `cells_below`."""
        return np.where(self._real, by_pipe[self._pipe], -np.inf)

    def cells_below(self, t_c: Array) -> Array:
        """How many of each pipe's cells are colder than a temperature, which is given `by_cell`."""
        return np.asarray(np.add.reduceat(self._water_c < t_c, self._first, dtype=float))

    @property
    def water_c(self) -> Array:
        """By cell."""
        return self._water_c

    def t_end_c(self, pipes: Indices, downstream: np.ndarray) -> Array:
        """The water at one end of each of `pipes`: the end where positive flow leaves, or the other."""
        return self._water_c[self.end_cells(pipes, downstream)]

    def end_cells(self, pipes: Indices, downstream: np.ndarray) -> Indices:
        """The cells of `t_end_c`, which hold until the flows are set again."""
        return self._first[pipes] + (self.forward[pipes] == downstream) * (self.cells[pipes] - 1)

    def state(self) -> Json:
        return {"water_c": self._water_c.copy(), "wall_c": self._wall_c.copy(), "forward": 1.0 * self.forward}

    def restore(self, state: Json) -> None:
        self._water_c, self._wall_c = np.array(state["water_c"], float), np.array(state["wall_c"], float)
        self.forward = np.array(state["forward"], dtype=bool)

    def _mean(self, by_cell: Array) -> Array:
        return np.asarray(np.add.reduceat(by_cell, self._first) / self.cells)

    def _film_kw_per_k(self, size_kg_s: Array) -> Array:
        """Conductance from water to wall, by Gnielinski's correlation with Petukhov's friction."""
        t_c = np.minimum(np.maximum(self._mean(self._water_c), 0), 180)
        viscosity, conductivity = viscosity_pa_s(t_c), conductivity_w_per_mk(t_c)
        reynolds = np.maximum(4 / np.pi * size_kg_s / (self._bore_m * viscosity), 1000)
        prandtl = 1000 * CP_KJ_PER_KGK * viscosity / conductivity
        root = 8**-0.5 / (0.79 * np.log(reynolds) - 1.64)  # √(f/8)
        nusselt = root**2 * (reynolds - 1000) * prandtl / (1 + 12.7 * root * (prandtl ** (2 / 3) - 1))
        return np.asarray(
            np.maximum(nusselt, _LAMINAR_NUSSELT) * conductivity * self._length_m * np.pi / 1000
        )
