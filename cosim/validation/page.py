"""The plots of a validation, as one HTML file that works offline."""

import math
from html import escape
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.validation.findings import NetworkFindings
from equiwatt.validation.pipe import Log
from equiwatt.validation.run import RunValidation
from equiwatt.validation.tables import (
    CLOSED_FORMS,
    TITLES,
    Table,
    by_size,
    check_table,
    delay_table,
    loss_table,
)

_COLOURS = {"planned": "#0072b2", "closed form": "#999999", "simulated": "#e69f00", "metered": "#009e73"}
_MOST_BARS, _MOST_POINTS = 25, 2000
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #ddd; text-align: right }
th:first-child, td:first-child, .words th, .words td { text-align: left }
.failed { color: #b00020; font-weight: 600 } summary { cursor: pointer }
"""


def write_run_page(path: Path, scenario: Scenario, validation: RunValidation) -> None:
    verdict = "<p>Passed.</p>" if validation.passed else '<p class="failed">Not met.</p>'
    parts = [verdict, _table(check_table(validation.checks), "words")]
    parts += [f"<p>Warning: {escape(str(note))}</p>" for note in validation.notes]
    for carrier, findings in validation.networks.items():
        parts += [f"<h2>{TITLES[carrier].partition(',')[0]}</h2>", _loss_lines(scenario, findings)]
        parts += [_loss_bars(findings), f"<p>{CLOSED_FORMS[carrier]}</p>"]
        parts.append(_folded("Every element, and the total", loss_table(carrier, findings)))
        if findings.delays:
            parts += ["<h2>Delay from the source</h2>", _delay_bars(findings)]
            parts.append(_folded("Every junction", delay_table(findings)))
    _write(path, f"Validation of {scenario.name}", parts)


def write_pipe_page(path: Path, title: str, log: Log, simulated_c: Array, result: Json) -> None:
    shown = slice(None, None, math.ceil(len(log.time_s) / (10 * _MOST_POINTS)))

    def line(name: str, values: Array, like: str) -> go.Scatter:
        return go.Scatter(
            x=log.time_s[shown], y=values[shown], name=name, mode="lines", line_color=_COLOURS[like]
        )

    temperatures = [line("inlet", log.t_in_c, "closed form"), line("measured outlet", log.t_out_c, "metered")]
    temperatures.append(line("simulated outlet", simulated_c, "simulated"))
    errors_k = np.where(log.compared, simulated_c - log.t_out_c, np.nan)
    parts = [
        f"<p>RMSE {result['rmse_k']:.3f} K, at a loss of {result['loss_w_per_mk']:.3g} W/m·K.</p>",
        _plot(temperatures, "°C", "s"),
        _plot([line("simulated − measured", errors_k, "simulated")], "K", "s"),
        _plot([line("flow", log.flow_kg_s, "planned")], "kg/s", "s"),
    ]
    _write(path, title, parts)


def _loss_lines(scenario: Scenario, findings: NetworkFindings) -> str:
    """As means over an interval or more, since a difference of meters is noisy."""
    time, steps = scenario.time, len(findings.series_kw["simulated"])
    size = max(time.interval // time.step, math.ceil(steps / _MOST_POINTS))
    firsts = np.arange(0, steps, size)
    ends = [time.local(time.start_s + time.step * min(int(first) + size, steps)) for first in firsts]
    lines = []
    for name, values_kw in findings.series_kw.items():
        known = np.add.reduceat(np.isfinite(values_kw).astype(float), firsts)
        means_kw = np.add.reduceat(np.nan_to_num(values_kw), firsts) / np.where(known > 0, known, np.nan)
        mode = "markers" if name == "metered" else "lines"
        lines.append(go.Scatter(x=ends, y=means_kw, name=name, mode=mode, marker_color=_COLOURS[name]))
    return _plot(lines, "kW")


def _loss_bars(findings: NetworkFindings) -> str:
    names = by_size(findings)[:_MOST_BARS]
    losses = [findings.elements[name] for name in names]
    columns = {kind: [getattr(loss, f"{kind.replace(' ', '_')}_kwh") for loss in losses] for kind in _COLOURS}
    return _bars(names, columns, "kWh", [loss.metered_band_kwh for loss in losses])


def _delay_bars(findings: NetworkFindings) -> str:
    names = sorted(findings.delays, key=lambda name: -findings.delays[name].simulated_s)[:_MOST_BARS]
    kinds = ("planned", "simulated", "metered")
    return _bars(
        names, {k: [getattr(findings.delays[n], f"{k}_s") / 60 for n in names] for k in kinds}, "min"
    )


def _bars(
    names: list[str], columns: dict[str, list[float]], unit: str, bands: list[float] | None = None
) -> str:
    bars = [
        go.Bar(x=[escape(name) for name in names], y=values, name=kind, marker_color=_COLOURS[kind])
        for kind, values in columns.items()
        if not np.isnan(values).all()
    ]
    if bands and bars and bars[-1].name == "metered":
        bars[-1].error_y = {"array": bands, "thickness": 1}
    return _plot(bars, unit, x_type="category")


def _plot(traces: list, y_unit: str, x_unit: str = "", x_type: str = "-") -> str:
    layout = {
        "template": "simple_white",
        "height": 340,
        "margin": {"t": 30, "r": 10},
        "showlegend": True,
        "legend": {"orientation": "h", "y": 1.12},
        "xaxis": {"title": x_unit, "type": x_type},
        "yaxis": {"title": y_unit},
    }
    return str(
        go.Figure(traces, layout).to_html({"displaylogo": False}, include_plotlyjs=False, full_html=False)
    )


def _table(table: Table, kind: str = "") -> str:
    def row(cells: list[str], tag: str) -> str:
        opening = '<tr class="failed">' if "FAILED" in cells else "<tr>"
        return opening + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f'<table class="{kind}">{row(table[0], "th")}{"".join(row(cells, "td") for cells in table[1])}</table>'


def _folded(title: str, table: Table) -> str:
    return f"<details><summary>{title}</summary>{_table(table)}</details>"


def _write(path: Path, title: str, parts: list[str]) -> None:
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
    head += f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script>"
    body = "\n".join([f"<h1>{escape(title)}</h1>", *parts])
    path.write_text(f'<!doctype html><html lang="en"><head>{head}</head><body>{body}</body></html>', "utf-8")
