"""Plots as data, which assets/charts.js and assets/map.js draw when they come into sight."""

import base64
import json
import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from equiwatt.report.markup import Html, note, tag
from equiwatt.results.plain import plain
from equiwatt.scenarios.messages import Array, Json

# On a time axis, `steps` and `stack` are means over each period, and the others hold at its end.
Style = Literal["steps", "line", "points", "stack", "bars"]
INK, GREY, ALARM = "#1b2733", "#8794a1", "#b3261e"
PLANNED, SIMULATED, METERED = "#0072b2", "#e08a00", "#009e73"
PALETTE = (
    "#0072b2",
    "#e08a00",
    "#009e73",
    "#c5598f",
    "#56b4e9",
    "#c4450f",
    "#6f58b5",
    "#7d8b23",
    "#8c564b",
    "#44525f",
)
_MISSING = 65_535


def packed(values: ArrayLike) -> Json:
    """Two bytes a value: rounded to the decimal at which the whole range takes 6,500 to 65,000 units."""
    array = np.asarray(values, dtype=float).ravel()
    known = np.isfinite(array)
    low, high = (float(array[known].min()), float(array[known].max())) if known.any() else (0.0, 0.0)
    # The floor keeps a solver's noise around a constant from being drawn as a curve.
    power = math.ceil(math.log10(max((high - low) / 65_000, 1e-6 * max(-low, high), 1e-7)))
    base = round(low / 10.0**power)
    units = np.where(known, np.round(array / 10.0**power) - base, _MISSING).astype("<u2")
    return {"power": power, "base": base, "units": base64.b64encode(units.tobytes()).decode()}


def unpacked(values: Json | list) -> Array:
    """What `packed` made, or the plain list of a bar chart, as numbers again."""
    if isinstance(values, list):
        return np.array(values, dtype=float)
    units = np.frombuffer(base64.b64decode(values["units"]), "<u2")
    power, counts = values["power"], np.where(units == _MISSING, np.nan, values["base"] + units.astype(float))
    return counts / 10.0**-power if power < 0 else counts * 10.0**power


def series(
    name: str, values: ArrayLike, style: Style = "steps", colour: str | None = None, dashed: bool = False
) -> Json:
    # Bars are few, and are labelled with their values.
    y = np.asarray(values, dtype=float).round(6) if style == "bars" else packed(values)
    return {"name": name, "y": y, "style": style, "colour": colour, "dashed": dashed}


def chart(y_label: str, lines: Sequence[Json], **options: object) -> Json:
    """One view of a figure, or none if it has no lines.

    Options: `limits` by name; `least_span` of the y axis; `from_zero`; `log`, if the values are logarithms;
    and, where x is not the figure's time, `x_label` with `x` (packed) or `categories`.
    """
    coloured = [
        line | {"colour": line["colour"] or PALETTE[at % len(PALETTE)]} for at, line in enumerate(lines)
    ]
    return {"kind": "chart", "y_label": y_label, "series": coloured, **options} if lines else {}


def in_groups(y_label: str, lines: Sequence[Json], **options: object) -> dict[str, Json]:
    """As many views as it takes for each line to have a colour of its own."""
    groups = [lines[first : first + len(PALETTE)] for first in range(0, len(lines), len(PALETTE))]
    return {f"{group[0]['name']} … {group[-1]['name']}": chart(y_label, group, **options) for group in groups}


def figure(title: str, views: Mapping[str, Json], caption: str = "", **shared: object) -> Html:
    """The reader picks one of the `views` by its label. All of them use what is `shared`, such as `time`."""
    shown = [view | {"label": label} for label, view in views.items() if view]
    if not shown:
        return Html()
    data = json.dumps(plain({"views": shown, **shared}), separators=(",", ":"), allow_nan=False)
    # Inside a script element, only `<` could end it or open a comment.
    script = tag("script", Html(data.replace("<", "\\u003c")), type="application/json")
    tall = " tall" if shown[0]["kind"] == "map" else ""
    canvas = tag("div", class_=f"plot{tall}", role="img", aria_label=title)
    parts = tag("figcaption", tag("h3", title)), tag("div", class_="legend"), canvas, note(caption), script
    return tag("figure", *parts, data_title=title)
