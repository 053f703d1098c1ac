"""Stored tables as DataFrames, a batch at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from equiwatt.results.store.reader import Reader, Span
from equiwatt.results.store.schema import DECISION_COLUMNS, LONG_TABLES, QUALITIES


def frames(reader: Reader, name: str, span: Span, columns: Sequence[str] | None) -> Iterator[pd.DataFrame]:
    """At least one batch, and all with the same columns and types."""
    if name in _LISTS:
        for frame in _LISTS[name](reader, span):
            yield frame if columns is None else frame[list(columns)]
        return
    stored = reader.columns(name)
    if missing := set(columns or ()) - set(stored):
        raise KeyError(f"the table {name} has no column {', '.join(sorted(missing))}")
    chosen = stored if columns is None else list(columns)
    for ends_s, matrix in reader.batches(name, chosen, span):
        yield pd.DataFrame(matrix, _index(reader, ends_s), pd.Index(chosen, dtype=object))


def _index(reader: Reader, times_s: Any, name: str = "end_time") -> pd.DatetimeIndex:
    times = pd.to_datetime(np.asarray(times_s, dtype=np.int64), unit="s", utc=True)
    return times.tz_convert(reader.header["time"]["zone"]).rename(name)


def _long(reader: Reader, name: str, span: Span) -> Iterator[tuple[Span, pd.DataFrame]]:
    """A table whose stored columns are (*labels, quantity), with one row for each time and set of labels."""
    labels, quantities = LONG_TABLES[name]
    keys = list(dict.fromkeys(tuple(column[:-1]) for column in reader.columns(name)))
    columns = [(*key, quantity) for key in keys for quantity in quantities]
    texts = np.array(keys, dtype=object).reshape(len(keys), len(labels))
    for part in reader.spans(4 * len(columns) * reader.rows_per_interval(name), span):
        ends_s, matrix = reader.matrix(name, columns, part)
        cube = matrix.reshape(len(ends_s), len(keys), len(quantities))
        row, key = np.nonzero(~np.isnan(cube[:, :, 0]))
        data = dict(zip(labels, texts[key].T, strict=True)) | dict(
            zip(quantities, cube[row, key].T, strict=True)
        )
        yield part, pd.DataFrame(data, _index(reader, ends_s[row]))


def _payments(reader: Reader, span: Span) -> Iterator[pd.DataFrame]:
    """Accounts are stored with a sign, so that their columns stay the same from one interval to the next."""
    for _, accounts in _long(reader, "payments", span):
        accounts = accounts[(accounts["amount"] != 0) | (accounts["energy_kwh"].abs() > 0)]
        back = accounts["amount"] < 0
        yield accounts.assign(
            payer=np.where(back, accounts["payee"], accounts["payer"]),
            payee=np.where(back, accounts["payer"], accounts["payee"]),
            amount=accounts["amount"].abs(),
            energy_kwh=np.where(back, -accounts["energy_kwh"], accounts["energy_kwh"]),
        )


def _trades(reader: Reader, span: Span) -> Iterator[pd.DataFrame]:
    for _, trades in _long(reader, "trades", span):
        yield trades[(trades["sent_kwh"] != 0) | (trades["received_kwh"] != 0)]


def _readings(reader: Reader, span: Span) -> Iterator[pd.DataFrame]:
    for part, readings in _long(reader, "readings", span):
        causes = {
            (time_s, key): cause for rows in reader.documents("causes", part) for time_s, key, cause in rows
        }
        places = zip(readings.index.as_unit("s").asi8.tolist(), readings["signal"], strict=True)
        yield readings.assign(
            quality=np.array(QUALITIES, dtype=object)[readings["quality"].to_numpy(dtype=int)],
            cause=np.array([causes.get(place, "") for place in places], dtype=object),
        )


def _decisions(reader: Reader, span: Span) -> Iterator[pd.DataFrame]:
    types = dict.fromkeys(DECISION_COLUMNS[1:], "float64") | {"event": "bool", "fallback": "O", "cause": "O"}
    for part in reader.spans(10 * len(DECISION_COLUMNS), span):
        frame = pd.DataFrame(reader.decisions(part), columns=DECISION_COLUMNS)
        yield frame.set_index(_index(reader, frame.pop("time_s"), "time")).astype(types)


def _setpoints(reader: Reader, span: Span) -> Iterator[pd.DataFrame]:
    types = {"device": "O", "signal": "O", "value": "float64"}
    for part in reader.spans(50 * len(reader.header["devices"]), span):
        rows = [
            (order["time_s"], device, signal, value)
            for orders in reader.documents("setpoints", part)
            for order in orders
            for device, values in order["setpoints"].items()
            for signal, value in values.items()
        ]
        frame = pd.DataFrame(rows, columns=["time_s", *types])
        yield frame.set_index(_index(reader, frame.pop("time_s"), "time")).astype(types)


_LISTS = {
    "payments": _payments,
    "trades": _trades,
    "readings": _readings,
    "decisions": _decisions,
    "setpoints": _setpoints,
}
