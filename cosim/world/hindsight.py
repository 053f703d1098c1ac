"""What each party could have gained over a finished run, had it known the prices and profiles that came.

A party is taken to be too small to move the prices, and to be free of the networks' limits and of outages.
"""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from equiwatt.controllers.alone import Prices, best_alone
from equiwatt.controllers.window import Window
from equiwatt.inputs.site import Site
from equiwatt.results.store.reader import Reader, Span
from equiwatt.results.store.schema import DATABASE
from equiwatt.results.store.writer import Writer
from equiwatt.scenarios.messages import FEEDER_LOSS, Array, Json, Signals

_MOST_STEPS = 700  # in one program: a week of quarter hours. A longer run is cut into such pieces.
_PATIENCE_S = 60.0  # for one party in one piece, where units switch on and off


def record_hindsight(site: Site, folder: Path) -> None:
    """Once for each run, when it has finished."""
    reader = Reader(folder)
    if reader.finished and "settled_prices" in reader.series and not list(reader.documents("hindsight")):
        found = hindsight_regrets(site, reader)
        with closing(Writer(folder / DATABASE)) as writer:
            writer.add_document("hindsight", reader.end_s, found)


def hindsight_regrets(site: Site, reader: Reader) -> Json:
    """`regrets` by party, and `notes` on those for which there is none.

    In each piece a party starts from its real states, and ends with at least what it really had in store.
    """
    scenario, notes = site.scenario, []
    parties = [name for name in scenario.parties_with("consumer", "producer") if scenario.devices_of(name)]
    # What a user adds to a party's model is written for one horizon, and its costs are in no settled payoff.
    gains = {party: 0.0 for party in parties if party not in site.extensions}
    for span in _pieces(site, reader):
        window, prices = _as_it_came(site, reader, span), _means(reader, "settled_prices", span)
        if not all(np.isfinite(curve).all() for curve in prices.values()) or not prices:
            return {"regrets": {}, "notes": ["no hindsight_regret: the run began without storing its prices"]}
        got = _got(reader, span)
        for party in list(gains):
            own: Prices = {
                "electricity": (prices[f"{party}.electricity.buy"], prices[f"{party}.electricity.sell"]),
                "heat": (prices[f"{party}.heat.buy"], prices[f"{party}.heat.sell"]),
            }
            try:
                patient = replace(window, deadline=time.monotonic() + _PATIENCE_S)
                gains[party] += best_alone(patient, {party: own})[party].payoff - got[party]
            except Exception as error:  # noqa: BLE001 - a plug-in's fault must not cost a run its summary
                notes.append(f"no hindsight_regret for {party}: {error}")
                del gains[party]
    return {"regrets": {party: max(gain, 0.0) for party, gain in gains.items()}, "notes": notes}


def _pieces(site: Site, reader: Reader) -> Iterator[Span]:
    """Of whole local days where that can be, since loads are shifted within a day."""
    clock, start_s = site.scenario.time, reader.start_s
    while start_s < reader.end_s:
        end_s = min(start_s + _MOST_STEPS * clock.interval, reader.end_s)
        if end_s < reader.end_s:
            local = clock.local(end_s)
            past_midnight_s = (3600 * local.hour + 60 * local.minute) // clock.interval * clock.interval
            end_s -= past_midnight_s if end_s - past_midnight_s > start_s else 0
        yield start_s, end_s
        start_s = end_s


def _as_it_came(site: Site, reader: Reader, span: Span) -> Window:
    scenario = site.scenario
    edges_s = np.arange(span[0], span[1] + 1, reader.interval_s)
    keys = [f"{name}.{signal}" for name, device in scenario.devices.items() for signal in device.profiles]
    # What the plant recorded is the truth, also where hardware took a profile's place.
    recorded = _means(reader, "devices", span, keys)
    profiles = {
        key: values if np.isfinite(values).all() else site.profiles.means(key, edges_s)
        for key, values in recorded.items()
    }
    return Window(
        scenario,
        edges_s,
        _means(reader, "tariffs", span),
        profiles,
        _signals_at(reader, span[0]) if span[0] > reader.start_s else {},
        visits={name: stays.true for name, stays in site.profiles.stays.items()},
        closing=_signals_at(reader, span[1]),
    )


def _means(reader: Reader, table: str, span: Span, columns: Sequence[str] | None = None) -> dict[str, Array]:
    """Over each interval."""
    columns = list(map(str, reader.columns(table))) if columns is None else columns
    rows = reader.rows_per_interval(table)
    means = [
        matrix.reshape(len(matrix) // rows, rows, len(columns)).mean(axis=1)
        for _, matrix in reader.batches(table, columns, span)
    ]
    return dict(zip(columns, np.concatenate(means).T.copy(), strict=True))


def _signals_at(reader: Reader, time_s: int) -> Signals:
    columns, signals = reader.columns("devices"), defaultdict[str, dict[str, float]](dict)
    _, matrix = reader.matrix("devices", columns, (time_s - reader.interval_s, time_s))
    for column, value in zip(columns, matrix[-1].tolist(), strict=True):
        device, _, signal = str(column).rpartition(".")
        if np.isfinite(value):
            signals[device][signal] = value
    return dict(signals)


def _got(reader: Reader, span: Span) -> dict[str, float]:
    """Each party's payoff, before any fee for the feeder's loss, which it could not have escaped."""
    got = {party: float(values.sum()) for party, values in _means(reader, "payoffs", span).items()}
    fees = [column for column in reader.columns("payments") if column[2:] == (FEEDER_LOSS, "amount")]
    for column, paid in zip(fees, np.nansum(reader.matrix("payments", fees, span)[1], axis=0), strict=True):
        got[column[0]] += float(paid)
    return got
