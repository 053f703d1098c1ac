"""The energy that a run ends with beyond what it began with, lest a market win by emptying its stores."""

import numpy as np

from equiwatt.results.store.reader import Reader
from equiwatt.results.store.settings import device_settings
from equiwatt.scenarios.messages import Json


def left_in_stores(reader: Reader) -> dict[str, float]:
    """Valued at the run's mean tariffs, which no game can move.

    Electricity is worth the middle of the grid's two prices, and heat the gas price, or else the heat tariff.
    """
    left_kwh = {"electricity": 0.0, "heat": 0.0}
    if not reader.intervals:
        return {"electricity_kwh": 0.0, "heat_kwh": 0.0, "worth": 0.0}
    columns = reader.columns("devices")
    _, matrix = reader.matrix("devices", columns, (reader.end_s - reader.interval_s, reader.end_s))
    last = dict(zip(columns, matrix[-1].tolist(), strict=True))
    for name, own in device_settings(reader.header).items():
        if own["kind"] in ("battery", "heat_tank"):
            gained_kwh = (last[f"{name}.soc"] - own["soc_initial"]) * own["capacity_kwh"]
            carrier = "electricity" if own["kind"] == "battery" else "heat"
            left_kwh[carrier] += gained_kwh * own["discharge_efficiency"]
        elif own["kind"] == "ev":
            left_kwh["electricity"] += (
                _due_at_start_kwh(reader, name, own)
                - _due_kwh(own, last[f"{name}.soc"]) * last[f"{name}.plugged"]
            )
        elif own["kind"] == "building":
            left_kwh["heat"] += (last[f"{name}.t_room_c"] - own["t_initial_c"]) * own["capacity_kwh_per_k"]
        elif own["kind"] == "electric_load":
            left_kwh["electricity"] -= last[f"{name}.backlog_kwh"]
    if "heat_network" in reader.header["layouts"]:
        left_kwh["heat"] += _gained_by_pipes_kwh(reader)
    buy, sell, gas, heat = _means(reader, "tariffs", ["grid_buy", "grid_sell", "gas", "heat"])
    worth = left_kwh["electricity"] * (buy + sell) / 2 + left_kwh["heat"] * (gas or heat)
    return {"electricity_kwh": left_kwh["electricity"], "heat_kwh": left_kwh["heat"], "worth": worth}


def _due_kwh(car: Json, soc: float) -> float:
    """What its charger has yet to draw."""
    return float(max(car["soc_max"] - soc, 0.0) * car["capacity_kwh"] / car["charge_efficiency"])


def _due_at_start_kwh(reader: Reader, name: str, car: Json) -> float:
    """As the first step shows it."""
    columns = [f"{name}.{signal}" for signal in ("soc", "plugged", "p_kw")]
    _, matrix = reader.matrix("devices", columns, (reader.start_s, reader.start_s + reader.interval_s))
    soc, plugged, p_kw = matrix[0].tolist()
    drawn_kw = p_kw / (car["charge_efficiency"] * car["discharge_efficiency"]) if p_kw < 0 else p_kw
    return float(_due_kwh(car, soc) * plugged + drawn_kw * reader.interval_s / len(matrix) / 3600)


def _gained_by_pipes_kwh(reader: Reader) -> float:
    first, last = (
        reader.matrix("heat_network", ["stored_kwh", "storing_kw"], (end_s - reader.interval_s, end_s))[1]
        for end_s in (reader.start_s + reader.interval_s, reader.end_s)
    )
    step_h = reader.interval_s / len(first) / 3600
    return float(last[-1, 0] - (first[0, 0] - first[0, 1] * step_h))


def _means(reader: Reader, name: str, columns: list[str]) -> list[float]:
    sums = np.sum([matrix.sum(axis=0) for _, matrix in reader.batches(name, columns)], axis=0)
    return list((sums / (reader.intervals * reader.rows_per_interval(name))).tolist())
