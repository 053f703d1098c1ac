"""Turns each series of a scenario into a curve. Series that differ only by a factor share their shape."""

from collections.abc import Callable, Hashable
from datetime import timedelta, timezone
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from equiwatt.inputs.clock import held_means
from equiwatt.inputs.series import bdew, generation, noon
from equiwatt.inputs.series.curves import Curve, Stairs, Variation, compact
from equiwatt.inputs.series.grid import Grid
from equiwatt.inputs.series.reading import OWN_UNITS, Extent, Reading
from equiwatt.inputs.series.years import TypicalYear, dwd_year
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Pv, WindTurbine
from equiwatt.scenarios.spec.series import Daily, FromFile, Series, Standard, Weather
from equiwatt.scenarios.spec.time import Time

if TYPE_CHECKING:
    from equiwatt.inputs.series.files import FileSeries

Shape = TypeVar("Shape")

# Quantity → what it measures, and the range outside which its unit must be wrong.
WEATHER = {
    "t_air_c": ("temperature", -90.0, 60.0),
    "ghi_w_m2": ("irradiance", -20.0, 1_600.0),
    "wind_m_s": ("speed", 0.0, 120.0),
}
_FOREIGN_NOON_H = 3.0  # within its own zone, noon is seldom as late as 15:00
_OFF_NOON_S, _OFF_NOON_IN_A_DAY_S = 1_080, 1_500  # clouds shift a single day's light further
_FOREIGN_PLACE_DEG = 10.0


class SeriesBuilder:
    """Raises InputError for a series that cannot be built, and gathers `notes` on the others."""

    def __init__(self, time: Time, weather: Weather, folder: Path, seed: int, currency: str) -> None:
        self.grid, self._time = Grid(time), time
        self.notes: list[Problem] = []
        self.readings: dict[str, tuple[Reading, Curve]] = {}  # of the series from files, by key
        self._weather, self._folder, self._seed, self._currency = weather, folder, seed, currency
        self._shapes: dict[Hashable, Any] = {}  # or the InputError that building one gave

    def curve(self, key: str, series: Series, quantity: str, rating_kw: float | None = None) -> Curve:
        """History that a file does not reach is NaN. `rating_kw` scales a power for each kW installed."""
        if isinstance(series, Daily):
            shape = self._shared(tuple(series.changes), lambda: self.grid.daily(series))
            return Curve(shape, series.scale)
        if isinstance(series, Standard):
            if quantity != "power":
                raise InputError.at(key, f"a BDEW profile is a power, not a {quantity}")
            shape = self._shared(series.bdew, lambda: self._standard(series.bdew))
            spread = series.variation
            variation = Variation(spread, self._seed, key, self.grid.edges_s) if spread else None
            return Curve(shape, series.annual_kwh, variation)
        if isinstance(series, FromFile):
            return self._from_file(key, series, quantity, rating_kw)
        return Curve(self.grid.ones, series)

    def _from_file(self, key: str, series: FromFile, quantity: str, rating_kw: float | None) -> Curve:
        from equiwatt.inputs.series.column_unit import installed_kw  # slow to import

        def read() -> tuple[Array | Stairs, Reading]:
            values, reading = self._files.on_grid(key, series, quantity)
            return compact(values), reading

        shape, reading = self._shared((series.model_dump_json(exclude={"scale", "offset"}), quantity), read)
        scale = series.scale
        if reading.per_installed_kw:
            scale = installed_kw(key, reading.unit, scale, rating_kw, self.notes)
        curve = Curve(shape, scale, offset=series.offset)
        self.readings[key] = reading, curve
        return curve

    def weather(self, name: str) -> Array:
        return self._shared(name, lambda: self._read_weather(name))

    def generated(self, device: Pv | WindTurbine) -> Curve:
        if isinstance(device, Pv):
            plane = ("pv", device.tilt_deg, device.azimuth_deg, device.temperature_coefficient_per_k)
            air = self.weather("t_air_c"), self.weather("wind_m_s")
            share = self._shared(plane, lambda: generation.pv_share(device, self._sky, *air))
        else:
            speeds = ("wind", device.cut_in_m_s, device.rated_m_s, device.cut_out_m_s, device.hub_height_m)
            share = self._shared(speeds, lambda: generation.wind_share(device, self.weather("wind_m_s")))
        return Curve(share, device.p_max_kw)

    def _shared(self, identity: Hashable, build: Callable[[], Shape]) -> Shape:
        if identity not in self._shapes:
            try:
                self._shapes[identity] = build()
            except InputError as error:
                self._shapes[identity] = error
        shape = self._shapes[identity]
        if isinstance(shape, InputError):
            raise shape
        return shape

    @cached_property
    def _files(self) -> "FileSeries":
        from equiwatt.inputs.series.files import FileSeries  # slow to import

        return FileSeries(self.grid, self._folder, self._currency, self.notes)

    @cached_property
    def _year(self) -> TypicalYear:
        if self._weather.file is None:
            return dwd_year(self._weather.dwd_region)
        from equiwatt.inputs.series.weather_files import read_year

        return read_year(self._folder / self._weather.file, self.notes)

    def _read_weather(self, name: str) -> Array:
        series, key = getattr(self._weather, name), f"weather.{name}"
        if series is None:
            self._note_foreign_clock()
            means = self._year.means(name, self.grid.edges_s)
            if self._weather.file is not None:
                self.readings[key] = self._year_reading(self._weather.file, name), Curve(means)
            return means
        quantity, lowest, highest = WEATHER[name]
        values = self.curve(key, series, quantity).whole()
        if (absurd := np.flatnonzero((values < lowest) | (values > highest))).size:
            step = absurd[np.argmax(absurd >= self.grid.start)]
            raise InputError.at(
                key,
                f"{values[step]:g} at {self.grid.clock(step)} is outside {lowest:g} to {highest:g}; "
                "check `unit`, and that missing values are empty cells",
            )
        if name == "ghi_w_m2" and isinstance(series, FromFile):
            self._note_light_off_noon(key, values)
        if name == "ghi_w_m2" and (values < 0).any():
            self.notes.append(Problem(key, "a sensor's small negative readings at night are taken as 0"))
            return np.maximum(values, 0)
        return values

    def _year_reading(self, file: str, name: str) -> Reading:
        hourly, quantity = self._year.hourly[name], WEATHER[name][0]
        zone = str(timezone(timedelta(seconds=self._year.clock_offset_s(name))))
        meaning = "end" if quantity == "irradiance" else "instant"
        extent = Extent.of(hourly, np.full(len(hourly), 3_600.0))
        return Reading(
            file, name, {}, quantity, OWN_UNITS[quantity], zone, meaning, 3_600, len(hourly), extent
        )

    def _note_light_off_noon(self, key: str, ghi_w_m2: Array) -> None:
        given_deg, edges_s = self._weather.longitude_deg, self.grid.edges_s
        longitude_deg = self._year.longitude_deg if given_deg is None else given_deg
        late_s, days = noon.lateness_s((edges_s[:-1] + edges_s[1:]) / 2, ghi_w_m2, longitude_deg)
        if days and abs(late_s) > _OFF_NOON_S + _OFF_NOON_IN_A_DAY_S / days:
            cause = f"its light is centred {noon.early_or_late(late_s)} at longitude {longitude_deg:.1f}"
            self.notes.append(Problem(key, f"{cause}; check `zone`, `stamps` and weather.longitude_deg"))

    def _note_foreign_clock(self) -> None:
        """A typical year keeps its station's sun, while tariffs and habits follow `time.zone`."""
        time, year = self._time, self._year
        offset = time.local(time.start_s).utcoffset() or timedelta()
        noon_h = (12 + offset / timedelta(hours=1) - year.longitude_deg / 15) % 24
        cause = (
            f"the sun of {year.name} is highest at about {round(noon_h) % 24:02}:00 in {time.zone}; "
            "give your own place's year as weather.file, or set time.zone to the zone of this one"
        )
        if abs(noon_h - 12) > _FOREIGN_NOON_H and Problem("weather", cause) not in self.notes:
            self.notes.append(Problem("weather", cause))

    @cached_property
    def _sky(self) -> generation.Sky:
        spec, year, edges_s = self._weather, self._year, self.grid.edges_s
        place = (year.latitude_deg, year.longitude_deg)
        if spec.latitude_deg is not None and spec.longitude_deg is not None:
            apart_deg = max(abs(spec.latitude_deg - place[0]), abs(spec.longitude_deg - place[1]))
            if spec.ghi_w_m2 is None and apart_deg > _FOREIGN_PLACE_DEG:
                cause = (
                    f"the irradiance is that of {year.name}, far from latitude_deg and longitude_deg, so PV "
                    "output will be wrong; give your own place's as weather.file or weather.ghi_w_m2"
                )
                self.notes.append(Problem("weather", cause))
            place = (spec.latitude_deg, spec.longitude_deg)
        elif spec.ghi_w_m2 is not None:
            cause = f"the sun stands as in {year.name}; latitude_deg and longitude_deg give your own place"
            self.notes.append(Problem("weather", cause))
        ghi_w_m2 = self.weather("ghi_w_m2")
        if spec.ghi_w_m2 is not None:
            return generation.sky(edges_s, place, ghi_w_m2, None, None)
        hours_s = year.hour_edges_s("ghi_w_m2", edges_s)
        return generation.sky(edges_s, place, ghi_w_m2, year.means("dhi_w_m2", edges_s), hours_s)

    def _standard(self, profile: str) -> Array:
        grid = self.grid
        cuts_s, local_s = grid.pieces(np.arange(0, 86_400, 900))
        if not profile.startswith("heat_"):
            return held_means(cuts_s, bdew.electric_kw(profile, local_s, self._time.holidays), grid.edges_s)
        t_air_c = self.weather("t_air_c")
        first_day, days_c = grid.day_means(grid.repeat_days(t_air_c, history=True))
        year_c = self._year.hourly["t_air_c"].reshape(-1, 24).mean(axis=1)
        power_kw = bdew.HeatProfile(profile, self._time.holidays).power_kw(local_s, days_c, first_day, year_c)
        return np.where(np.isnan(t_air_c), np.nan, held_means(cuts_s, power_kw, grid.edges_s))
