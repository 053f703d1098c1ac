"""Properties of liquid water, from 0 to 180 °C. Temperatures may be arrays."""

import math
from typing import Any

import numpy as np

# Within 0.7 % from 0 to 100 °C. Holding it constant makes mixing conserve energy exactly.
CP_KJ_PER_KGK = 4.186
KELVIN = 273.15


def density_kg_m3(t_c: Any) -> Any:
    return 1001.9 - t_c * (0.155 + 0.00275 * t_c)


def wall_as_water_kg_per_m(bore_m: Any, wall_m: Any, wall_kj_per_m3k: float) -> Any:
    """The water that would hold as much heat as a metre of a pipe's wall."""
    return math.pi * (bore_m + wall_m) * wall_m * wall_kj_per_m3k / CP_KJ_PER_KGK


def viscosity_pa_s(t_c: Any) -> Any:
    """Vogel's equation."""
    return 2.414e-5 * 10 ** (247.8 / (t_c + 133.15))


def flow_properties(t_c: Any, fluid: Any = None) -> tuple[Any, Any]:
    """Density and viscosity as pandapipes has them for `fluid`, or for water, so that both engines agree."""
    from pandapipes.properties.fluids import call_lib

    fluid, ones = fluid or call_lib("water"), np.ones_like(t_c)
    return ones * fluid.get_density(t_c + KELVIN), ones * fluid.get_viscosity(t_c + KELVIN)


def boiling_bar(t_c: Any) -> Any:
    """The gauge pressure below which water boils, by Antoine's equation for 99 to 374 °C."""
    return 10 ** (8.14019 - 1810.94 / (t_c + 244.485)) / 750.06 - 1.01325


def conductivity_w_per_mk(t_c: Any) -> Any:
    return 0.565 + t_c * (0.00185 - 7.0e-6 * t_c)
