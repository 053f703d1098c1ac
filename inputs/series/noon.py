"""Whether a weather's light is centred on solar noon. If not, its clock is not what it claims."""

import numpy as np

from equiwatt.inputs.clock import DAY_S
from equiwatt.scenarios.messages import Array

_SHORTEST_DAY_S = 3 * 3_600  # in which dawn and dusk can be told apart
_DAYLIGHT_W_M2 = 5.0  # less is a sensor's offset at night


def _equation_of_time_s(times_s: Array) -> Array:
    """How far a sundial is ahead of mean solar time, by Spencer's series."""
    from pvlib.solarposition import equation_of_time_spencer71

    days = (times_s // DAY_S).astype("int64").astype("datetime64[D]")
    return 60 * equation_of_time_spencer71((days - days.astype("datetime64[Y]")).astype(int) + 1)


def lateness_s(middles_s: Array, ghi_w_m2: Array, longitude_deg: float) -> tuple[float, int]:
    """By how much the light is centred after solar noon, and on how many whole days that is found.

    `middles_s` are evenly spaced instants. The light counts by its fourth root, so that dawn and dusk decide,
    and not morning fog, afternoon clouds or a hill.
    """
    solar_s = middles_s + longitude_deg * DAY_S / 360 + _equation_of_time_s(middles_s)
    days = (solar_s // DAY_S - solar_s[0] // DAY_S).astype(np.int64)
    step_s = middles_s[1] - middles_s[0]
    whole = np.bincount(days, ~np.isnan(ghi_w_m2)) * step_s > DAY_S - 1.5 * step_s
    weights = np.where(whole[days] & (ghi_w_m2 > _DAYLIGHT_W_M2), np.abs(ghi_w_m2) ** 0.25, 0.0)
    centre = np.sum(weights * np.exp(2j * np.pi * (solar_s / DAY_S - 0.5)))
    too_brief = (
        np.count_nonzero(weights) * step_s < _SHORTEST_DAY_S * whole.sum() or step_s > _SHORTEST_DAY_S / 3
    )
    if too_brief or abs(centre) <= 0.2 * weights.sum():  # or there is as much light by night as by day
        return 0.0, 0
    return float(np.angle(centre)) * DAY_S / (2 * np.pi), int(whole.sum())


def early_or_late(late_s: float) -> str:
    return f"{abs(late_s) / 60:.0f} minutes {'after' if late_s > 0 else 'before'} solar noon"
