"""What PV and wind turbines can give, as a share of their rating.

PV is pvlib's: Hay and Davies's sky, Faiman's cell temperature and PVWatts. Erbs's model splits a user's own
irradiance into beam and diffuse.
"""

from dataclasses import dataclass

import numpy as np

from equiwatt.inputs.clock import held_means
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Pv, WindTurbine

_SYSTEM_EFFICIENCY = 0.86  # inverter, wiring, soiling and mismatch
_SHEAR_EXPONENT = 1 / 7  # open, level ground
_LOWEST_SUN = 0.05  # cosine of the zenith angle below which all light counts as diffuse


@dataclass(frozen=True)
class Sky:
    """The sun's place and light in each plant step."""

    zenith_deg: Array
    azimuth_deg: Array
    ghi_w_m2: Array
    dhi_w_m2: Array
    dni_w_m2: Array
    extraterrestrial_w_m2: Array


def sky(
    edges_s: np.ndarray,
    place_deg: tuple[float, float],
    ghi_w_m2: Array,
    dhi_w_m2: Array | None,
    hours_s: np.ndarray | None,
) -> Sky:
    """Without `dhi_w_m2`, Erbs's model splits the light. Means over `hours_s` follow the sun's height."""
    import pandas as pd
    from pvlib import irradiance, solarposition

    times = pd.to_datetime((edges_s[:-1] + edges_s[1:]) // 2, unit="s", utc=True)
    sun = solarposition.ephemeris(times, *place_deg)
    zenith_deg, day = sun["apparent_zenith"].to_numpy(), times.dayofyear.to_numpy()
    height = np.maximum(np.cos(np.radians(zenith_deg)), 0)
    if hours_s is not None:
        # Held flat, an hour's light would meet the low sun at its edge and give an absurd beam.
        mean_height = held_means(hours_s, held_means(edges_s, height, hours_s), edges_s)
        weights = np.divide(height, mean_height, out=np.ones_like(height), where=mean_height > 0)
        ghi_w_m2 = ghi_w_m2 * weights
        dhi_w_m2 = None if dhi_w_m2 is None else dhi_w_m2 * weights
    if dhi_w_m2 is None:
        dhi_w_m2 = irradiance.erbs(ghi_w_m2, zenith_deg, day)["dhi"]
    outside_w_m2 = irradiance.get_extra_radiation(day)
    beam_w_m2 = np.clip((ghi_w_m2 - dhi_w_m2) / np.maximum(height, _LOWEST_SUN), 0, 0.8 * outside_w_m2)
    beam_w_m2[height < _LOWEST_SUN] = 0
    diffuse_w_m2 = ghi_w_m2 - beam_w_m2 * height
    return Sky(zenith_deg, sun["azimuth"].to_numpy(), ghi_w_m2, diffuse_w_m2, beam_w_m2, outside_w_m2)


def pv_share(pv: Pv, sky: Sky, t_air_c: Array, wind_m_s: Array) -> Array:
    """Hay and Davies's sky, Faiman's cell temperature and the PVWatts power model, all by pvlib."""
    from pvlib import irradiance, pvsystem, temperature

    plane_w_m2 = irradiance.get_total_irradiance(
        pv.tilt_deg,
        pv.azimuth_deg,
        sky.zenith_deg,
        sky.azimuth_deg,
        dni=sky.dni_w_m2,
        ghi=sky.ghi_w_m2,
        dhi=sky.dhi_w_m2,
        dni_extra=sky.extraterrestrial_w_m2,
        albedo=0.2,
        model="haydavies",
    )["poa_global"]
    t_cell_c = temperature.faiman(plane_w_m2, t_air_c, wind_m_s)
    share = pvsystem.pvwatts_dc(plane_w_m2, t_cell_c, 1.0, pv.temperature_coefficient_per_k)
    return np.clip(share * _SYSTEM_EFFICIENCY, 0, 1)


def wind_share(turbine: WindTurbine, wind_m_s: Array) -> Array:
    """For the wind at 10 m."""
    return power_curve(turbine, wind_m_s * (turbine.hub_height_m / 10) ** _SHEAR_EXPONENT)


def power_curve(turbine: WindTurbine, at_hub_m_s: Array) -> Array:
    share = np.clip((at_hub_m_s - turbine.cut_in_m_s) / (turbine.rated_m_s - turbine.cut_in_m_s), 0, 1)
    return np.where(at_hub_m_s > turbine.cut_out_m_s, 0.0, share)
