"""A typical year from an EPW, TMY3 or TMY2 file, read by pvlib, or from PVGIS's CSV.

Up to 6 missing hours in a row are bridged. PVGIS's hours are read as UTC, with the sampling offset that it
states.
"""

import csv
import io
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pvlib import iotools

from equiwatt.inputs.series import noon
from equiwatt.inputs.series.years import TypicalYear
from equiwatt.inputs.tables import read_table
from equiwatt.inputs.tables.voice import Voice
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import decode, read_bytes

MAX_WEATHER_MB = 20
MAX_GAP_HOURS = 6
# Quantity → pvlib's name, and the range beyond which the formats put their codes for a missing value.
_COLUMNS = {
    "t_air_c": ("temp_air", -90, 70),
    "wind_m_s": ("wind_speed", 0, 90),
    "ghi_w_m2": ("ghi", 0, 1_600),
    "dhi_w_m2": ("dhi", 0, 1_600),
}
_FORMS = {
    "EPW": r"(?i)^\W*LOCATION\W*[,;\t]",
    "TMY3": r"(?i)^.*\n\W*Date \(MM/DD/YYYY\)",
    "TMY2": r"^ \d{5} .* [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+ *\n",
    "PVGIS": r"(?is)^(.{0,300}\n)?\W*Latitude \(decimal degrees\).{0,2000}time ?\(UTC\)",
}
_PVGIS_COLUMNS = {"temp_air": "T2m", "wind_speed": "WS10m", "ghi": "G(h)", "dhi": "Gd(h)"}
_HOUR_S = 3_600
_OFF_NOON_S = 1_200  # measured years are centred within a few minutes


def read_year(path: Path, notes: list[Problem]) -> TypicalYear:
    """The file's own years are ignored: its hours are laid on the dates of the run."""
    voice = Voice(str(path), notes=notes)
    # Only place names can be garbled by a wrong code page, and they are not used.
    text = decode(read_bytes(path, MAX_WEATHER_MB), voice.file, [])
    text = "".join(f"{line}\n" for line in text.split("\n") if line.strip(' \t,;"'))
    form = next((form for form, pattern in _FORMS.items() if re.match(pattern, text)), None)
    if form is None:
        raise voice.error(
            "",
            "does not begin as an EPW, TMY3 or TMY2 file or a typical year of PVGIS does; for a table of "
            "your own, set weather.t_air_c, weather.ghi_w_m2 and weather.wind_m_s to "
            "{file: ..., column: ...}",
        )
    try:
        frame, meta = _read_pvgis(path, text) if form == "PVGIS" else _read(form, text)
        columns = {name: pd.to_numeric(frame[column]) for name, (column, *_) in _COLUMNS.items()}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error) as error:
        reason = str(error).split("\n")[0][:200]
        raise voice.error("", f"is not a valid {form} file ({reason}); use it as it was published") from error
    latitude, longitude, offset_h = meta["latitude"], meta["longitude"], meta["TZ"]
    if not (abs(latitude) <= 90 and abs(longitude) <= 180 and abs(offset_h) <= 14):
        raise voice.error("line 1", "its latitude, longitude or time zone is out of range")
    _check_hours(frame, voice)
    hourly = {name: _bridged(name, values.to_numpy(float), voice) for name, values in columns.items()}
    offset_s = round(offset_h * 3_600)
    sun_offset_s, sampled_h = offset_s, _stated(text, r"Irradiance Time Offset \(h\)")
    if form == "PVGIS" or sampled_h is not None:
        # PVGIS counts in UTC, whatever zone its EPW names, and a day's first row holds the samples of 00:00.
        # The light is sampled a stated time after the row's own, which in the EPW is the end of the hour.
        after_midnight_h = (sampled_h or 0) + (form == "EPW")
        offset_s, sun_offset_s = _HOUR_S, 60 * round(30 - 60 * after_midnight_h)
    year = TypicalYear(path.name, latitude, longitude, offset_s, sun_offset_s, hourly)
    return _centred_on_noon(year, voice)


def _stated(text: str, name: str) -> float | None:
    """A number after its name, among the file's first lines."""
    found = re.search(rf"(?i){name}[:,;\s\"]*([-+−]?\d+(?:[.,]\d+)?)", text[:5_000])
    return None if found is None else float(found[1].replace(",", ".").replace("−", "-"))


def _read_pvgis(path: Path, text: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """By our own reader, since pvlib's takes the file only exactly as it is downloaded."""
    table = read_table(path, expect=("T2m",))
    times = pd.to_datetime(table.times_s(), unit="s")
    columns = {name: table.numbers(header) for name, header in _PVGIS_COLUMNS.items()}
    frame = pd.DataFrame({"month": times.month, "day": times.day, "hour": times.hour + 1, **columns})
    place = {name: _stated(text, rf"{name} \(decimal degrees\)") for name in ("latitude", "longitude")}
    if None in place.values():
        raise ValueError("it does not state its latitude and longitude")
    return frame, {**place, "TZ": 0}


def _centred_on_noon(year: TypicalYear, voice: Voice) -> TypicalYear:
    """The sun is a better witness than the file's header: light that is off noon by the year is moved."""
    ghi_w_m2 = year.hourly["ghi_w_m2"]
    middles_s = _HOUR_S * (np.arange(len(ghi_w_m2)) + 0.5) - year.sun_offset_s
    late_s, _ = noon.lateness_s(middles_s, ghi_w_m2, year.longitude_deg)
    if abs(late_s) <= _OFF_NOON_S:
        return year
    cause = (
        f"by the file's own clock its light is centred {noon.early_or_late(late_s)}, so it is moved to noon"
    )
    voice.note("", f"{cause}; if the light was right, correct the longitude or the zone in its first lines")
    return replace(year, sun_offset_s=year.sun_offset_s + 60 * round(late_s / 60))


def _read(form: str, text: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """With `month`, `day` and `hour`, from 1 to 24. pvlib never gets the path: it would fetch a URL."""
    if form == "EPW":
        return iotools.read_epw(io.StringIO(_with_commas(text)))
    if form == "TMY3":
        frame, meta = iotools.read_tmy3(io.StringIO(_with_commas(text)))
        days = frame["Date (MM/DD/YYYY)"].str.split("/")
        hour = frame["Time (HH:MM)"].str.split(":").str[0]
        parts = {"month": days.str[0], "day": days.str[1], "hour": hour}
        return frame.assign(**{name: part.astype(int) for name, part in parts.items()}), meta
    # pvlib takes only a path here, and splits the header at spaces, also those in a city's name.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "year.tm2"
        copy.write_text(f"{text[:7]}CITY {text[30:]}", encoding="ascii", errors="replace")
        frame, meta = iotools.read_tmy2(copy)
    tenths = {"temp_air": frame["DryBulb"] / 10, "wind_speed": frame["Wspd"] / 10}
    return frame.assign(ghi=frame["GHI"], dhi=frame["DHI"], **tenths), meta


def _with_commas(text: str) -> str:
    """Undo what a spreadsheet does: other delimiters, decimal commas, quotes and padding."""
    delimiter = max("\t;,", key=text[: text.index("\n")].count)
    rows = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
    lines = [
        ",".join(cell.strip().replace(",", ".").replace('"', "") for cell in row).rstrip(",") for row in rows
    ]
    return "\n".join(lines) + "\n"


def _check_hours(frame: pd.DataFrame, voice: Voice) -> None:
    found = frame[["month", "day", "hour"]].to_numpy(int)
    leap = bool(((found[:, 0] == 2) & (found[:, 1] == 29)).any())
    hours = pd.date_range("2024" if leap else "2023", periods=8_784 if leap else 8_760, freq="h")
    due = np.column_stack([hours.month, hours.day, hours.hour + 1])
    common = min(len(found), len(due))
    if (wrong := np.flatnonzero((found[:common] != due[:common]).any(axis=1))).size:
        month, day, hour = due[wrong[0]]
        cause = (
            f"should be hour {hour} of day {day} in month {month}; a typical year has every hour, in order"
        )
        raise voice.error(f"data row {wrong[0] + 1}", cause)
    if len(found) != len(due):
        raise voice.error("", f"has {len(found):,} hours, but a year has {len(due):,}")


def _bridged(name: str, values: Array, voice: Voice) -> Array:
    _, lowest, highest = _COLUMNS[name]
    known = np.flatnonzero((values >= lowest) & (values <= highest))
    if len(known) == len(values):
        return values
    ends = np.concatenate([[-1], known, [len(values)]])
    widest = int(np.argmax(np.diff(ends)))
    place, hours = f"data row {ends[widest] + 2}", ends[widest + 1] - ends[widest] - 1
    if hours > MAX_GAP_HOURS:
        raise voice.error(
            place, f"{name} is missing for {hours:,} hours; at most {MAX_GAP_HOURS} are bridged"
        )
    voice.note(place, f"{name} is missing in {len(values) - len(known):,} hours; bridged by straight lines")
    return np.interp(np.arange(len(values)), known, values[known])
