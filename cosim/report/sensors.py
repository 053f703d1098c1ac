"""Each sensor's latest reading and its record."""

from collections import Counter

import numpy as np

from equiwatt.report.markup import Html, Verdict, duration, flagged, note, number, panel, table
from equiwatt.report.periods import Period, last_day
from equiwatt.report.plots import ALARM, GREY, METERED, chart, figure, series
from equiwatt.report.scripted import scripted_faults_in_short
from equiwatt.report.stored import StoredRun
from equiwatt.results.store.schema import QUALITIES
from equiwatt.scenarios.messages import Json

_UNITS = {
    "percent": "%",
    "kw": "kW",
    "kwh": "kWh",
    "kvar": "kvar",
    "c": "°C",
    "pu": "pu",
    "soc": "of capacity",
}
_VERDICTS: dict[str, Verdict] = {"good": "good", "stale": "warn", "rejected": "bad"}
_MOST_PLOTTED, _MOST_FAULTS = 40, 30


def stored_readings(run: StoredRun) -> Json:
    """Those of the last step stored, in the form of `store.latest`."""
    reader, readings = run.reader, {}
    columns, span = reader.columns("readings"), (reader.end_s - reader.interval_s, reader.end_s)
    if columns:
        last = dict(zip(columns, reader.matrix("readings", columns, span)[1][-1].tolist(), strict=True))
        told = (row for rows in reader.documents("causes", span) for row in rows)
        causes = {key: cause for time_s, key, cause in told if time_s == reader.end_s}
        for key in _signals(run):
            if (quality := last[key, "quality"]) == quality:
                readings[key] = {name: last[key, name] for name in ("value", "observed", "age_s")}
                readings[key] |= {"quality": QUALITIES[int(quality)], "cause": causes.get(key, "")}
    return {"time_s": reader.end_s, "readings": readings}


def sensor_table(run: StoredRun, latest: Json) -> Html:
    faulty, rows = run.summary["faulty_sensors"], []
    for key, reading in sorted(latest["readings"].items(), key=lambda item: item[1]["quality"] == "good"):
        good = reading["quality"] == "good"
        stand_in = f"The controller uses {_measured(key, reading['observed'])}."
        rows.append(
            (
                key,
                _measured(key, reading["value"]) if good else "–",
                duration(max(reading["age_s"], 0)),
                flagged(_VERDICTS[reading["quality"]], reading["quality"]),
                *(f"{faulty.get(key, {}).get(quality, 0):,}" for quality in QUALITIES[1:]),
                "" if good else f"{reading['cause']}. {stand_in}".removeprefix(". "),
            )
        )
    if not rows:
        return Html()
    headers = ("Signal", "Value", "Age", "Quality", "Times rejected", "Times stale", "Cause")
    return panel(
        f"Readings at {run.local(latest['time_s'], '%Y-%m-%d %H:%M:%S')}",
        table(headers, rows, text=(0, 3, 6)),
        note("Ages are by the run's clock, at that time."),
    )


def sensor_faults(run: StoredRun) -> Html:
    told = [row for rows in run.reader.documents("causes", last_day(run.reader)) for row in rows]
    counts, last_s = Counter((key, cause) for _, key, cause in told), {(k, c): at_s for at_s, k, c in told}
    latest = sorted(last_s, key=lambda fault: -last_s[fault])[:_MOST_FAULTS]
    rows = [(run.local(last_s[fault]), *fault, f"{counts[fault]:,}") for fault in latest]
    faults = table(("Last seen", "Signal", "Cause", "Steps"), rows, text=(0, 1, 2))
    return (
        panel("Latest faults, of the last 24 hours", faults, note(scripted_faults_in_short(run)))
        if rows
        else Html()
    )


def sensor_figure(run: StoredRun, period: Period) -> Html:
    faults = {
        key: counts["rejected"] + counts["stale"] for key, counts in run.summary["faulty_sensors"].items()
    }
    signals = sorted(_signals(run), key=lambda key: -faults.get(key, 0))
    keys = signals[:_MOST_PLOTTED]
    read = run.table("readings", period, [(key, part) for key in keys for part in ("value", "observed")])
    plant = run.table("devices", period, keys)
    for key in keys:
        if key.startswith("feeder."):
            bus, _, signal = key.removeprefix("feeder.").rpartition(".")
            plant[key] = run.table(f"buses.{signal}", period)[bus]
    estimates = {key: np.where(np.isnan(read[key, "value"]), read[key, "observed"], np.nan) for key in keys}
    views = {
        key: chart(
            _unit(key),
            [
                series("plant", plant[key], "line", GREY),
                series("good reading", read[key, "value"], "points", METERED),
                series("estimate", estimates[key], "points", ALARM),
            ],
        )
        for key in keys
    }
    caption = "Dots are what the controller was told. An estimate stands in for a rejected or stale reading."
    caption += f" Of {len(signals):,} signals, the {len(keys)} with most faults." if signals != keys else ""
    return figure(keys[0] if len(keys) == 1 else "Readings over time", views, caption, time=run.axis(period))


def _signals(run: StoredRun) -> list[str]:
    return [column[0] for column in run.reader.columns("readings") if column[-1] == "quality"]


def _unit(key: str) -> str:
    signal = key.rpartition(".")[2]
    return _UNITS.get(signal.rpartition("_")[2], signal)


def _measured(key: str, value: float | None) -> str:
    if key.endswith(".soc") and value is not None:
        return f"{number(100 * value)}\u00a0%"
    return f"{number(value, 3 if key.endswith('_pu') else 2)}\u00a0{_unit(key)}"
