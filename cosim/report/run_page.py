"""The body of a run's page, in the report and live alike."""

from collections.abc import Callable

from equiwatt.report import dispatch, market
from equiwatt.report.answers import answers
from equiwatt.report.maps import network_maps
from equiwatt.report.markup import Html, counted, duration, heading, joined, notice, section, tag
from equiwatt.report.networks import feeder_figures, heat_figures
from equiwatt.report.periods import Period
from equiwatt.report.sensors import sensor_faults, sensor_figure, sensor_table, stored_readings
from equiwatt.report.stored import StoredRun
from equiwatt.scenarios.messages import Json

Maker = Callable[[StoredRun, Period], Html]


def run_body(run: StoredRun, running: bool = False, latest: Json | None = None) -> Html:
    """`latest` has readings that are newer than the last interval stored."""
    top = [_heading(run), _status(run, running)]
    readings = sensor_table(run, latest or stored_readings(run))
    if not run.reader.intervals:
        return joined([*top, section("sensors", "Sensors", readings)])
    networks = "Networks" if run.header["layouts"] else "Grid"
    parts = {
        "prices": ("Prices", _by_period(run, market.prices), market.payments(run)),
        "dispatch": ("Dispatch", _by_period(run, dispatch.dispatch), dispatch.starts(run)),
        "storage": ("Storage", _by_period(run, dispatch.storage)),
        "plan": ("Plan against actual", _by_period(run, dispatch.plan_against_actual)),
        "networks": (networks, _maps(run), _by_period(run, feeder_figures, heat_figures)),
        "game": ("Game", _by_period(run, market.games)),
        "sensors": ("Sensors", readings, _by_period(run, sensor_figure), sensor_faults(run)),
    }
    titles = {"answers": "Answers"} | {key: title for key, (title, *held) in parts.items() if any(held)}
    links = tag("div", *(tag("a", title, href=f"#{key}") for key, title in titles.items()))
    sections = (section(key, *held) for key, held in parts.items())
    return joined([*top, tag("nav", links, _period_choice(run)), answers(run), *sections, _footer(run)])


def _heading(run: StoredRun) -> Html:
    reader = run.reader
    span = f"{run.local(reader.start_s)} to {run.local(reader.end_s)}, {run.zone.key}"
    pace = f"{counted(reader.intervals, 'interval')} of {duration(reader.interval_s)}"
    facts = f"{span} · {pace}" if reader.intervals else ""
    return heading(run.title, run.header["scenario"].get("description", ""), facts)


def _status(run: StoredRun, running: bool) -> Html:
    done = f"{run.reader.intervals:,} of {run.header['time']['intervals']:,} intervals"
    if run.reader.finished:
        return tag("p", hidden="")  # holds the place, so that a live page keeps the rest as it is
    if running:
        return notice("", tag("b", "Running."), f" {done} so far. This page follows the run.")
    return notice("warn", tag("b", "Not finished."), f" All figures are of the first {done}.")


def _period_choice(run: StoredRun) -> Html:
    options = [tag("option", period.label, value=str(at)) for at, period in enumerate(run.periods)]
    if len(options) == 1:
        return tag("span", "" if run.whole.point_s == run.step_s else run.whole.label, class_="note")
    return tag("select", *options, id="period", aria_label="Period of the plots")


def _by_period(run: StoredRun, *makers: Maker) -> Html:
    made = ([make(run, period) for make in makers] for period in run.periods)
    return joined(tag("div", *parts, data_period=str(at)) for at, parts in enumerate(made) if any(parts))


def _maps(run: StoredRun) -> Html:
    """With a long run as a whole go the maps of the first day that was picked from it."""
    shown = [(at, period) for at, period in enumerate(run.periods) if at or len(run.periods) == 1]
    return joined(
        tag("div", maps, data_period="0 1" if at == 1 else str(at))
        for at, period in shown
        if (maps := network_maps(run, period))
    )


def _footer(run: StoredRun) -> Html:
    errors = run.summary["balance_error"]
    balances = ", ".join(f"{name} {'unknown' if e is None else f'{e:.0e}'}" for name, e in errors.items())
    return tag(
        "footer",
        "Drag across a plot to zoom, and double-click to go back. Click a legend's entry to hide it. ",
        f"Balance errors: {balances}. Run by equiwatt {run.header['equiwatt']}. Plots are rounded; ",
        tag("code", "equiwatt export"),
        " gives every number.",
    )
