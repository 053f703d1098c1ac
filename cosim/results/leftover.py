"""The energy that a run ends with beyond what it began with, lest a market win by emptying its stores."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from equiwatt.results.store.reader import Reader
from equiwatt.results.store.settings import device_settings, operators_of
from equiwatt.scenarios.messages import Json


def left_in_stores(reader: Reader) -> Json:
    """The summary's `left_in_stores` and `left_by_party`, at the run's mean tariffs, which no game can move.

    Electricity is worth the middle of the grid's two prices, and heat the gas price, or else the heat tariff.
    What a car has yet to draw must be bought, so it is worth the buying price.
    """
    left = {"electricity_kwh": 0.0, "heat_kwh": 0.0}
    by_party = dict.fromkeys(reader.header["parties"], 0.0)
    if reader.intervals:
        buy, sell, gas, heat = _means(reader, "tariffs", ["grid_buy", "grid_sell", "gas", "heat"])
        prices = {"electricity": (buy + sell) / 2, "car": buy, "heat": gas or heat}
        for party, store, gained_kwh in _gains_kwh(reader):
            left["heat_kwh" if store == "heat" else "electricity_kwh"] += gained_kwh
            by_party[party] += gained_kwh * prices[store]
    return {"left_in_stores": left | {"worth": sum(by_party.values())}, "left_by_party": by_party}


def _gains_kwh(reader: Reader) -> Iterator[tuple[str, Literal["electricity", "car", "heat"], float]]:
    """Each with its owner, and the kind of store."""
    columns = reader.columns("devices")
    _, matrix = reader.matrix("devices", columns, (reader.end_s - reader.interval_s, reader.end_s))
    last = dict(zip(columns, matrix[-1].tolist(), strict=True))
    for name, own in device_settings(reader.header).items():
        owner, kind = own["owner"], own["kind"]
        if kind in ("battery", "heat_tank"):
            gained_kwh = (last[f"{name}.soc"] - own["soc_initial"]) * own["capacity_kwh"]
            yield (
                owner,
                "heat" if kind == "heat_tank" else "electricity",
                gained_kwh * own["discharge_efficiency"],
            )
        elif kind == "ev":
            due_kwh = _due_kwh(own, last[f"{name}.soc"]) * last[f"{name}.plugged"]
            yield owner, "car", _due_at_start_kwh(reader, name, own) - due_kwh
        elif kind == "building":
            yield owner, "heat", (last[f"{name}.t_room_c"] - own["t_initial_c"]) * own["capacity_kwh_per_k"]
        elif kind == "electric_load":
            yield owner, "electricity", -last[f"{name}.backlog_kwh"]
    if "heat_network" in reader.header["layouts"]:
        yield operators_of(reader.header)[0], "heat", _gained_by_pipes_kwh(reader)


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
