"""Typical weather years.

The DWD's hours are read in the station's mean solar time, although they state CET. That centres the light
within 10 minutes of noon, except in regions 10, 13 and 15, where it comes 14 to 20 minutes early.
"""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from equiwatt.inputs.clock import DAY_S, dates, held_means, line_means
from equiwatt.inputs.series.bdew import demandlib_folder
from equiwatt.scenarios.messages import Array

_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@dataclass(frozen=True)
class TypicalYear:
    """8,760 hours, or 8,784. Irradiance is the mean of each hour; the rest is sampled at its end."""

    name: str
    latitude_deg: float
    longitude_deg: float
    offset_s: int  # of the clock that counts the hours, from UTC; it knows no summer time
    sun_offset_s: int  # the same for irradiance
    hourly: dict[str, Array]  # t_air_c, wind_m_s, ghi_w_m2, dhi_w_m2

    def hour_edges_s(self, quantity: str, edges_s: np.ndarray) -> np.ndarray:
        """The hours of a quantity that cover a span, with one to spare at each end."""
        offset_s = self.clock_offset_s(quantity)
        hours = np.arange((edges_s[0] + offset_s) // 3_600 - 1, (edges_s[-1] + offset_s) // 3_600 + 3)
        return hours * 3_600 - offset_s

    def means(self, quantity: str, edges_s: np.ndarray) -> Array:
        """On any dates. A year without 29 February repeats the 28th."""
        hours_s = self.hour_edges_s(quantity, edges_s)
        clock_s = hours_s[:-1] + self.clock_offset_s(quantity)
        month, day, _ = dates(clock_s)
        lengths = _MONTH_DAYS + (np.arange(12) == 1) * (len(self.hourly[quantity]) > 8_760)
        day_of_year = (np.cumsum(lengths) - lengths)[month] + np.minimum(day, lengths[month] - 1)
        values = self.hourly[quantity][day_of_year * 24 + clock_s % DAY_S // 3_600]
        if quantity.endswith("_w_m2"):
            return held_means(hours_s, values, edges_s)
        return line_means(hours_s[1:], values, edges_s)

    def clock_offset_s(self, quantity: str) -> int:
        return self.sun_offset_s if quantity.endswith("_w_m2") else self.offset_s


@cache
def dwd_year(region: int) -> TypicalYear:
    """A test reference year of 2010 by the Deutscher Wetterdienst, as demandlib ships it."""
    path = demandlib_folder() / "vdi" / "resources_weather" / f"TRY2010_{region:02}_Jahr.dat"
    head, body = path.read_text(encoding="utf-8").split("***")
    latitude, longitude = (
        int(deg) + int(minutes) / 60 for deg, minutes in re.findall(r"(\d+)°\s*(\d+)'", head)
    )
    wind, t_air, direct, diffuse = np.loadtxt(body.splitlines(), usecols=(7, 8, 13, 14), unpack=True)
    hourly = {"t_air_c": t_air, "wind_m_s": wind, "ghi_w_m2": direct + diffuse, "dhi_w_m2": diffuse}
    # The files say CET, but their light is centred on hour 12 in the west as in the east: solar time.
    solar_offset_s = round(longitude * 240 / 300) * 300
    return TypicalYear(f"the DWD year of region {region}", latitude, longitude, 3_600, solar_offset_s, hourly)
