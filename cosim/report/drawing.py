"""The views of plots.py as Plotly figures. In a page, assets/charts.js and assets/map.js do the same."""

from collections.abc import Iterator
from html import escape

import numpy as np
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from equiwatt.report.plots import ALARM, GREY, INK, PALETTE, unpacked
from equiwatt.scenarios.messages import Array, Json

_SCALES = {
    "voltage": ["#a50f15", "#ef8a47", "#b9c2ca", "#4f9bd0", "#08458a"],
    "change": ["#08458a", "#6baed6", "#f7f7f7", "#f4a062", "#a50f15"],
    "temperature": ["#2c4ba0", "#4fb0c6", "#e8c547", "#ea7a2c", "#a50f15"],
    "amount": ["#c9d1d8", "#e8c547", "#ea7a2c", "#b5254f", "#4a0d5c"],
}
_SHADES = 24  # a trace has one colour, so a map's lines are sorted into this many
_FEW_NODES = 30  # which are named on the map itself


def draw(title: str, spec: Json, view: Json) -> go.Figure:
    """One view of a figure. `spec` has what its views share."""
    figure = go.Figure(layout={"template": "plotly_white", "title": _text(title), "font": {"color": INK}})
    {"chart": _chart, "heatmap": _heatmap, "graph": _graph, "map": _map}[view["kind"]](figure, spec, view)
    return figure


def _text(name: str) -> str:
    return escape(name, quote=False)  # Plotly reads tags in any label


def _wall_times(time: Json) -> np.ndarray:
    seconds = np.concatenate([first + step * np.arange(count) for first, step, count in time["runs"]])
    return seconds.astype("datetime64[s]")


def _chart(figure: go.Figure, spec: Json, view: Json) -> None:
    over_time = "x" not in view and "categories" not in view
    if over_time:
        x, x_label = _wall_times(spec["time"]), spec["time"]["label"]
    else:
        x = unpacked(view["x"]) if "x" in view else np.array([_text(name) for name in view["categories"]])
        x_label = view.get("x_label", "")
    for line in view["series"]:
        figure.add_traces(list(_traces(line, view, x, over_time)))
    along: Json = {"title": _text(x_label)} | ({"type": "category"} if "categories" in view else {})
    values: Json = {"title": _text(view["y_label"]), "range": view.get("range")}
    values |= {"type": "log", "exponentformat": "e"} if view.get("log") else {}
    values |= {"rangemode": "tozero"} if view.get("from_zero") else {}
    if view.get("across"):
        figure.update_layout(xaxis=values, yaxis=along | {"autorange": "reversed"})
        return
    figure.update_layout(xaxis=along, yaxis=values, showlegend=True, hovermode="x unified")
    # As traces, since the axes make room for those and not for shapes.
    for name, value in view.get("limits", {}).items():
        level, dashed = 10**value if view.get("log") else value, {"color": ALARM, "width": 1, "dash": "dash"}
        figure.add_scatter(x=x[[0, -1]], y=[level] * 2, name=_text(name), mode="lines", line=dashed)


def _traces(line: Json, view: Json, x: np.ndarray, over_time: bool) -> Iterator[go.Scatter | go.Bar]:
    y = 10 ** unpacked(line["y"]) if view.get("log") else unpacked(line["y"])
    name, colour, style = _text(line["name"]), line["colour"], line["style"]
    held = over_time and style in ("steps", "stack")
    if held:  # each value holds from one edge to the next
        y = np.append(y, y[-1])
    elif over_time:
        x = x[:-1] + (x[1:] - x[:-1]) / 2 if style == "bars" else x[1:]
    if style == "bars":
        places: Json = {"x": y, "y": x, "orientation": "h"} if view.get("across") else {"x": x, "y": y}
        yield go.Bar(name=name, marker_color=colour, **places)
    elif style == "stack":  # what is drawn and what is fed in are stacked apart, from zero
        for layer, sign in enumerate(sign for sign in (1, -1) if (sign * y > 0).any()):
            filled: Json = {
                "stackgroup": f"side {sign}",
                "fillcolor": colour,
                "line": {"shape": "hv", "width": 0},
            }
            part = np.where(sign * y > 0, y, 0.0)
            yield go.Scatter(x=x, y=part, name=name, legendgroup=name, showlegend=not layer, **filled)
    else:
        pen = {
            "color": colour,
            "shape": "hv" if held else "linear",
            "dash": "dot" if line["dashed"] else "solid",
        }
        mode = "markers" if style == "points" or len(y) == 1 else "lines"
        yield go.Scatter(x=x, y=y, name=name, mode=mode, line=pen, marker_color=colour)


def _heatmap(figure: go.Figure, spec: Json, view: Json) -> None:
    metres, (low, high) = np.array(view["y"]), view["range"]
    figure.add_heatmap(
        x=_wall_times(spec["time"]),
        y=np.concatenate([metres[:1], (metres[1:] + metres[:-1]) / 2, metres[-1:]]),  # the edges of the bands
        z=unpacked(view["values"]).reshape(len(metres), -1),
        zmin=low,
        zmax=high,
        colorscale=_SCALES[view["scale"]],
        colorbar_title=view["unit"],
    )
    figure.update_layout(xaxis_title=spec["time"]["label"], yaxis_title=view["y_label"])


def _add_lines(figure: go.Figure, x: Array, y: Array, ends: np.ndarray, colour: str, width: float) -> None:
    """A line between each pair of nodes."""
    x, y = (np.column_stack([along[ends], np.full(len(ends), np.nan)]).ravel() for along in (x, y))
    pen = {"color": colour, "width": width}
    figure.add_scatter(x=x, y=y, mode="lines", line=pen, hoverinfo="skip", showlegend=False)


def _graph(figure: go.Figure, _spec: Json, view: Json) -> None:
    x, y, groups = unpacked(view["x"]), unpacked(view["y"]), np.array(view["group"])
    names = np.array([_text(name) for name in view["id"]])
    _add_lines(figure, x, y, np.array(view["edges"], dtype=int).reshape(-1, 2), GREY, 1)
    for position, group in enumerate(dict.fromkeys(view["group"])):
        own, marker = groups == group, {"color": PALETTE[position % len(PALETTE)], "size": 10}
        figure.add_scatter(
            x=x[own], y=y[own], name=_text(group), mode="markers", marker=marker, text=names[own]
        )
    figure.update_layout(xaxis_visible=False, yaxis_visible=False)


def _map(figure: go.Figure, spec: Json, view: Json) -> None:
    """At the moment at which the report's map opens."""
    network, frame, (low, high) = spec["network"], spec["first_frame"], view["range"]
    x, y, scale = unpacked(network["x"]), unpacked(network["y"]), _SCALES[view["scale"]]
    ends = np.array([edge[:2] for edge in network["edges"]], dtype=int).reshape(-1, 2)
    count = len(x) if view["of_nodes"] else len(ends)
    values = unpacked(view["values"])[frame * count : (frame + 1) * count]
    shares = ((values[ends].mean(axis=1) if view["of_nodes"] else values) - low) / (high - low)
    shades = np.nan_to_num(np.clip(np.floor(shares * _SHADES), 0, _SHADES - 1), nan=-1)
    for shade in np.unique(shades):
        colour = sample_colorscale(scale, [(shade + 0.5) / _SHADES])[0] if shade >= 0 else GREY
        _add_lines(figure, x, y, ends[shades == shade], colour, 4 if shade >= 0 else 1)
    marker = {"color": values, "cmin": low, "cmax": high, "colorscale": scale, "colorbar_title": view["unit"]}
    if view["of_nodes"]:
        names = network["nodes"]
        symbols = ["square" if at in network["sources"] else "circle" for at in range(count)]
        marker |= {"size": 10, "symbol": symbols, "line": {"color": INK, "width": 0.8}}
    else:
        names = [edge[2] or "switch" for edge in network["edges"]]
        x, y = x[ends].mean(axis=1), y[ends].mean(axis=1)
    figure.add_scatter(
        x=x,
        y=y,
        mode="markers+text" if view["of_nodes"] and count <= _FEW_NODES else "markers",
        marker=marker,
        text=[_text(name) for name in names],
        textposition="top center",
        hovertemplate=f"%{{text}}<br>%{{marker.color:.5g}} {view['unit']}<extra></extra>",
    )
    moment = str(_wall_times(spec["time"])[frame]).replace("T", " ")[:16]
    figure.update_layout(
        title=f"{figure.layout.title.text}, at {moment}",
        showlegend=False,
        xaxis_visible=False,
        yaxis={"visible": False} | ({"scaleanchor": "x"} if network["to_scale"] else {}),
    )
