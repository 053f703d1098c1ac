"""The pressure that pipes take from the water that passes them, by the three laws that pandapipes knows."""

import math
from typing import Any

import numpy as np
from scipy.special import wrightomega

from equiwatt.networks.heat.pipework import Indices, Pipework
from equiwatt.scenarios.messages import Array

LAWS = ("colebrook", "swamee-jain", "nikuradse")
# The two turbulent laws have no limit at a standstill, so below this the drop is proportional to the flow.
_CREEPING_REYNOLDS = 50.0
_TWO_LOG10 = 2 / math.log(10)
_BAR_PER_PA = 1e-5


class Friction:
    """Darcy and Weisbach: Δp = (λ·L/d + ζ)·m² / (2·ρ·A²). Flows are sides × pipes × cases.

    `density_kg_m3` and `viscosity_pa_s` have one value for each side.
    """

    def __init__(
        self, work: Pipework, density_kg_m3: Array, viscosity_pa_s: Array, pipes: Indices | slice
    ) -> None:
        def of(by_side_and_pipe: Array) -> Array:
            return by_side_and_pipe[:, pipes, None]

        self._law = work.friction
        self._reynolds_per_kg_s = of(work.bore_m / (work.area_m2 * viscosity_pa_s[:, None]))
        self._creeping_kg_s = _CREEPING_REYNOLDS / self._reynolds_per_kg_s
        head_bar = _BAR_PER_PA / (2 * density_kg_m3[:, None] * work.area_m2**2)
        self._wall_bar = of(head_bar * work.length_m / work.bore_m)
        self._fittings_bar = of(head_bar * work.minor_loss)
        self._roughness = of(work.roughness_mm / (1000 * work.bore_m))

    def drop_bar(self, flow_kg_s: Array) -> Array:
        size_kg_s = np.maximum(np.abs(flow_kg_s), self._creeping_kg_s)
        factor, _ = self._factor(size_kg_s * self._reynolds_per_kg_s)
        return np.asarray((factor * self._wall_bar + self._fittings_bar) * size_kg_s * flow_kg_s)

    def linearised(self, flow_kg_s: Array) -> tuple[Array, Array]:
        """The drop, and by how much it rises with each kg/s."""
        size_kg_s = np.maximum(np.abs(flow_kg_s), self._creeping_kg_s)
        factor, decline = self._factor(size_kg_s * self._reynolds_per_kg_s)
        wall_bar, fittings_bar = factor * self._wall_bar * size_kg_s, self._fittings_bar * size_kg_s
        secant, tangent = wall_bar + fittings_bar, (2 - decline) * wall_bar + 2 * fittings_bar
        return secant * flow_kg_s, np.where(size_kg_s > self._creeping_kg_s, tangent, secant)

    def _factor(self, reynolds: Array) -> tuple[Array, Any]:
        """λ, and how it declines: −d ln λ / d ln Re."""
        if self._law == "nikuradse":
            laminar = 64 / reynolds
            factor = laminar + (_TWO_LOG10 * np.log(self._roughness / 3.71)) ** -2
            return factor, laminar / factor
        if self._law == "swamee-jain":
            smooth = 5.74 / reynolds**0.9
            both = self._roughness / 3.7 + smooth
            logarithm = np.log(both)
            return (_TWO_LOG10 * logarithm) ** -2, -1.8 * smooth / (both * logarithm)
        # Colebrook's 1/√λ = −2·log₁₀(2.51/(Re·√λ) + k/(3.71·d)), solved exactly by Wright's ω function.
        smooth = 2.51 * _TWO_LOG10 / reynolds
        omega = wrightomega(self._roughness / (3.71 * smooth) - np.log(smooth))
        return (_TWO_LOG10 * np.log(smooth * omega)) ** -2, 2 / (1 + omega)
