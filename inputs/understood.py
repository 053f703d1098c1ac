"""What `equiwatt check` says of each series that came from a file."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from equiwatt.inputs.series.curves import Curve
from equiwatt.inputs.series.public_holidays import country_of, holidays_in
from equiwatt.inputs.series.reading import OWN_UNITS, Extent, Reading
from equiwatt.inputs.site import Site
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Json
from equiwatt.scenarios.spec.series import Standard

MEANINGS = {
    "start": "starts its interval",
    "end": "ends its interval",
    "instant": "is a sample",
    "change": "holds until the next",
    "counter": "is a running total",
}


def series_read(site: Site) -> dict[str, Json]:
    """By scenario key. Values are in the key's own unit, with `scale` and `offset` applied."""
    return {key: _described(site, reading, curve) for key, (reading, curve) in site.readings.items()}


def _described(site: Site, reading: Reading, curve: Curve) -> Json:
    time = site.scenario.time
    values = curve.part(site.profiles.index(time.start_s), site.profiles.index(time.end_s))
    zone = time.tz if reading.zone.startswith(("UTC+", "UTC-", "UTC ")) else ZoneInfo(reading.zone)
    first, last = (
        (datetime.fromtimestamp(at_s, zone) for at_s in reading.span_s) if reading.span_s else (None, None)
    )

    def figures(extent: Extent) -> Json:
        energy = {"energy_kwh": extent.mean * extent.hours} if reading.quantity == "power" else {}
        return {"lowest": extent.lowest, "highest": extent.highest, "mean": extent.mean, **energy}

    return {
        "file": reading.file,
        "column": reading.column,
        "where": reading.where,
        "unit": reading.unit,
        "zone": reading.zone,
        "stamps": reading.meaning,
        "step_s": reading.step_s,
        "rows": reading.rows,
        "from": first,
        "to": last,
        "year": reading.year,
        "scale": curve.scale,
        "offset": curve.offset,
        "values_unit": OWN_UNITS.get(reading.quantity) or f"{site.scenario.currency}/kWh",
        "whole": figures(reading.extent.scaled(curve.scale, curve.offset)),
        "run": figures(Extent.of(values, np.full(len(values), float(time.step)))),
    }


def holiday_notes(site: Site) -> list[Problem]:
    """If a standard profile treats a public holiday within the run as a working day."""
    time, devices = site.scenario.time, site.scenario.devices.values()
    standard = any(isinstance(value, Standard) for device in devices for _, value in device)
    if time.holidays is not None or not standard or (country := country_of(time.zone)) is None:
        return []
    first, last = (time.local(time_s).date() for time_s in (time.start_s, time.end_s - 1))
    for day in (first + timedelta(days=later) for later in range((last - first).days + 1)):
        try:
            name = holidays_in(country, day.year).get(day)
        except InputError:
            return []  # the library does not know the country, so there is nothing to advise
        if name and day.isoweekday() != 7:
            cause = f"{day} is {name}, which the BDEW profiles take for an ordinary {day:%A}"
            return [Problem("time.holidays", f"{cause}; set it to {country} to count holidays as Sundays")]
    return []
