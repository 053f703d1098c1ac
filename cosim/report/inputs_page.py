"""The series that a scenario takes from files, as they were understood: in words, and plotted."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.inputs.understood import MEANINGS
from equiwatt.report import plots
from equiwatt.report.clock import time_axis
from equiwatt.report.markup import Html, duration, heading, joined, note, notice, section, table
from equiwatt.report.shell import write_page
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Json

HEADERS = ("series", "column", "read in", "a row", "range", "in all", "in the run")
TEXT_COLUMNS = 4
_MOST_POINTS = 3_000


def by_table(series: Mapping[str, Json]) -> dict[str, list[str]]:
    """The keys of the series, under a line that says which file they are from, and how its times are read."""
    groups: dict[str, list[str]] = {}
    for key, read in series.items():
        span = (
            f"{read['from']:%Y-%m-%d %H:%M} to {read['to']:%Y-%m-%d %H:%M %Z}"
            if read["from"]
            else "a typical year"
        )
        moved = f", moved to {read['year']}" if read["year"] else ""
        spacing = "" if read["stamps"] == "change" else f" of {duration(read['step_s'])}"
        line = f"{read['file']}: {read['rows']:,} rows{spacing} in {read['zone']}, {span}{moved}"
        groups.setdefault(line.replace("\N{NO-BREAK SPACE}", " "), []).append(key)
    return groups


def row(key: str, read: Json) -> list[str]:
    """Cells under `HEADERS`."""
    unit, whole = read["values_unit"], read["whole"]
    chosen = "".join(f", {column} = {' or '.join(values)}" for column, values in read["where"].items())
    scale = f" × {read['scale']:g}" * (read["scale"] != 1)
    offset = f" {'+' if read['offset'] > 0 else '-'} {abs(read['offset']):g}" * (read["offset"] != 0)
    sums = (
        f"{_short(part['energy_kwh'])} kWh" if "energy_kwh" in part else f"mean {_short(part['mean'])}"
        for part in (whole, read["run"])
    )
    extent = f"{_short(whole['lowest'])} to {_short(whole['highest'])} {unit}"
    how = read["unit"] + scale + offset
    return [
        key.removeprefix("devices."),
        read["column"] + chosen,
        how,
        MEANINGS[read["stamps"]],
        extent,
        *sums,
    ]


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 4):z.3g}"


def write_inputs_page(path: Path, site: Site, series: Mapping[str, Json], notes: list[Problem]) -> None:
    title = f"Inputs of {site.scenario.name}"
    parts = [heading(title, "Each series from a file, in the unit and at the times that a run would use.")]
    parts += [notice("warn", str(warning)) for warning in notes]
    for number, (line, keys) in enumerate(by_table(series).items()):
        cells = table(HEADERS, [row(key, series[key]) for key in keys], text=range(TEXT_COLUMNS))
        file = series[keys[0]]["file"]
        parts.append(
            section(f"file-{number}", file, note(line[len(file) + 2 :]), _figure(site, series, keys), cells)
        )
    if not series:
        parts.append(note("This scenario reads no series from a file."))
    write_page(path, title, joined(parts))


def _figure(site: Site, series: Mapping[str, Json], keys: list[str]) -> Html:
    time = site.scenario.time
    low, high = (site.profiles.index(time_s) for time_s in (time.start_s, time.end_s))
    starts = np.arange(0, high - low, per_point := -(-(high - low) // _MOST_POINTS))
    edges = np.append(starts, high - low)
    lines: dict[tuple[str, str], list[Json]] = {}
    for key in keys:
        means = np.add.reduceat(site.readings[key][1].part(low, high), starts) / np.diff(edges)
        kind = key.rpartition(".")[2] if key.startswith("devices.") else series[key]["values_unit"]
        lines.setdefault((kind, series[key]["values_unit"]), []).append(
            plots.series(row(key, series[key])[0], means)
        )
    views = {
        label if len(alike) > 1 else alike[0]["name"]: view
        for (_, unit), alike in lines.items()
        for label, view in plots.in_groups(unit, alike).items()
    }
    caption = f"Means over {duration(per_point * time.step)}."
    return plots.figure(
        "During the run", views, caption, time=time_axis(time.start_s + edges * time.step, time.tz)
    )
