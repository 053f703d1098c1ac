"""The plots of a validation, as one HTML file that works offline."""

import math
from pathlib import Path

import numpy as np

from equiwatt.report.clock import time_axis
from equiwatt.report.markup import (
    Html,
    columns,
    flagged,
    folded,
    heading,
    joined,
    notice,
    panel,
    section,
    table,
)
from equiwatt.report.plots import GREY, METERED, PLANNED, SIMULATED, chart, figure, packed, series
from equiwatt.report.shell import write_page
from equiwatt.scenarios.messages import Array, Json
from equiwatt.scenarios.spec.scenario import Scenario
from equiwatt.studies.validation.findings import NetworkFindings
from equiwatt.studies.validation.pipe import Log
from equiwatt.studies.validation.run import RunValidation
from equiwatt.studies.validation.tables import CLOSED_FORMS, by_size, check_table, delay_table, loss_table

_COLOURS = {"planned": PLANNED, "closed form": GREY, "simulated": SIMULATED, "metered": METERED}
_MOST_BARS, _MOST_POINTS = 16, 2000


def write_run_page(path: Path, scenario: Scenario, validation: RunValidation) -> None:
    title = f"Validation of {scenario.name}"
    headers, rows = check_table(validation.checks)
    checks = [
        (name, flagged("bad" if word == "FAILED" else "good", word), found) for name, word, found in rows
    ]
    parts = [
        heading(title),
        _verdict(validation.passed),
        panel("Checks", table(headers, checks, text=(0, 1, 2))),
    ]
    parts += [notice("warn", str(note)) for note in validation.notes]
    for carrier, findings in validation.networks.items():
        plots = _loss_lines(scenario, findings), _loss_bars(carrier, findings)
        elements = folded("Every element, and the total", table(*loss_table(carrier, findings)))
        parts.append(section(carrier, f"{carrier.capitalize()} loss", *plots, elements))
        if findings.delays:
            junctions = folded("Every junction", table(*delay_table(findings)))
            parts.append(section("delay", "Delay from the source", _delay_bars(findings), junctions))
    write_page(path, title, joined(parts))


def write_pipe_page(path: Path, title: str, log: Log, simulated_c: Array, result: Json) -> None:
    shown = slice(None, None, math.ceil(len(log.time_s) / (10 * _MOST_POINTS)))
    time_s = packed(log.time_s[shown] - log.time_s[0])

    def plot(name: str, unit: str, *lines: tuple[str, Array, str]) -> Html:
        drawn = [series(label, values[shown], "line", colour) for label, values, colour in lines]
        return figure(name, {"": chart(unit, drawn, x=time_s, x_label="s from the first reading")})

    measured = ("inlet", log.t_in_c, GREY), ("measured outlet", log.t_out_c, METERED)
    errors_k = np.where(log.compared, simulated_c - log.t_out_c, np.nan)
    parts = [
        heading(title, f"RMSE {result['rmse_k']:.3f} K, at a loss of {result['loss_w_per_mk']:.3g} W/m·K."),
        _verdict(result["passed"]),
        plot("Temperature", "°C", *measured, ("simulated outlet", simulated_c, SIMULATED)),
        columns(
            plot("Simulated less measured outlet", "K", ("error", errors_k, SIMULATED)),
            plot("Flow", "kg/s", ("flow", log.flow_kg_s, PLANNED)),
        ),
    ]
    write_page(path, title, joined(parts))


def _verdict(passed: bool) -> Html:
    return notice("good", "Passed.") if passed else notice("bad", "Not met.")


def _loss_lines(scenario: Scenario, findings: NetworkFindings) -> Html:
    """As means over an interval or more, since a difference of meters is noisy."""
    time, steps = scenario.time, len(findings.series_kw["simulated"])
    firsts = np.arange(0, steps, max(time.interval // time.step, math.ceil(steps / _MOST_POINTS)))
    lines = []
    for name, values_kw in findings.series_kw.items():
        known = np.add.reduceat(np.isfinite(values_kw).astype(float), firsts)
        means_kw = np.add.reduceat(np.nan_to_num(values_kw), firsts) / np.where(known > 0, known, np.nan)
        lines.append(series(name, means_kw, "points" if name == "metered" else "steps", _COLOURS[name]))
    axis = time_axis(time.start_s + time.step * np.append(firsts, steps), time.tz)
    caption = "The metered loss is a small difference of large readings." * ("metered" in findings.series_kw)
    return figure("Over time", {"": chart("kW", lines, from_zero=True)}, caption, time=axis)


def _loss_bars(carrier: str, findings: NetworkFindings) -> Html:
    def view(names: list[str]) -> Json:
        losses = [findings.elements[name] for name in names]
        kwh = {kind: [getattr(loss, f"{kind.replace(' ', '_')}_kwh") for loss in losses] for kind in _COLOURS}
        bars = _bars(kwh)
        if bars and bars[-1]["name"] == "metered":
            bars[-1]["band"] = packed([loss.metered_band_kwh for loss in losses])
        return chart("kWh", bars, categories=names)

    views = {label: view(names) for label, names in _pages(by_size(findings))}
    return figure("By element", views, CLOSED_FORMS[carrier])


def _delay_bars(findings: NetworkFindings) -> Html:
    def view(names: list[str]) -> Json:
        kinds, delays = ("planned", "simulated", "metered"), [findings.delays[name] for name in names]
        minutes = {kind: [getattr(delay, f"{kind}_s") / 60 for delay in delays] for kind in kinds}
        return chart("min", _bars(minutes), categories=names)

    slowest = sorted(findings.delays, key=lambda name: -findings.delays[name].simulated_s)
    return figure("By junction", {label: view(names) for label, names in _pages(slowest)})


def _pages(names: list[str]) -> list[tuple[str, list[str]]]:
    parts = [(first, names[first : first + _MOST_BARS]) for first in range(0, len(names), _MOST_BARS)]
    return [(f"{first + 1} to {first + len(part)}", part) for first, part in parts]


def _bars(by_kind: dict[str, list[float]]) -> list[Json]:
    return [
        series(kind, own, "bars", _COLOURS[kind]) for kind, own in by_kind.items() if not np.isnan(own).all()
    ]
