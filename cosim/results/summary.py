"""A run's answers, added up from what it stored."""

from collections import defaultdict
from datetime import datetime
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np

from equiwatt.results import against_tariff
from equiwatt.results.certificates import certificate_figures, hindsight_notes
from equiwatt.results.leftover import left_in_stores
from equiwatt.results.plain import plain
from equiwatt.results.shortcomings import car_figures, shortcoming_warnings
from equiwatt.results.store.reader import Reader
from equiwatt.results.store.schema import DECISION_COLUMNS, QUALITIES, Column
from equiwatt.results.store.settings import site_digests
from equiwatt.results.switching import starts_and_hours
from equiwatt.scenarios.messages import Json

LIMITS = ("voltage", "line", "temperature", "pressure", "connection")
BALANCE_TOLERANCES = {"electric": 1e-6, "heat": 1e-3, "money": 1e-6}  # relative; beyond these, one is flagged
_LEAST_TURNOVER_PER_H = 1e-3  # kWh or money; where nothing flows, a solver's rounding is all the turnover


def summarise(reader: Reader) -> Json:
    header, total = reader.header, column_sums(reader, "intervals")
    payoffs, money, benefit = (
        {party: sums[party] for party in header["parties"]}
        for sums in (column_sums(reader, name) for name in ("payoffs", "money", "benefit"))
    )
    paid = column_sums(reader, "payments")
    zone = ZoneInfo(header["time"]["zone"])
    least_turnover = _LEAST_TURNOVER_PER_H * max((reader.end_s - reader.start_s) / 3600, 1.0)
    summary = {
        "format_version": reader.format_version,
        "name": header["name"],
        "game": header["game"],
        "currency": header["currency"],
        "start": datetime.fromtimestamp(reader.start_s, zone),
        "end": datetime.fromtimestamp(reader.end_s, zone),
        "finished": reader.finished,
        "intervals": reader.intervals,
        "intervals_total": header["time"]["intervals"],
        "fallback_intervals": round(total["fallback"]),
        "payoffs": payoffs,
        "money": money,
        "benefit": benefit,
        "welfare": sum(payoffs.values()),
        **left_in_stores(reader),
        "against_tariff": next(reader.documents(against_tariff.DOCUMENT), None),
        "paid_outside": {
            payee: sum(value for key, value in paid.items() if (key[1], key[-1]) == (payee, "amount")) + 0.0
            for payee in ("grid", "gas", "upkeep")
        },
        **_decisions(reader),
        **certificate_figures(reader),
        **{
            f"{network}_loss_kwh": {
                "planned": total[f"planned_{network}_loss_kwh"],
                "simulated": total[f"{network}_loss_kwh"],
            }
            for network in ("electric", "heat")
        },
        "balance_error": {
            name: total[f"{name}_imbalance"] / max(total[f"{name}_turnover"], least_turnover)
            for name in BALANCE_TOLERANCES
        },
        "violations": {name: round(total[f"{name}_violations"]) for name in LIMITS},
        "diverged_steps": round(total["diverged_steps"]),
        "engines": header.get("engines", {}),
        **{key: total[key] for key in ("import_kwh", "export_kwh", "gas_kwh", "co2_kg", "unmet_heat_kwh")},
        "peak_import_kw": reader.extreme("intervals", "peak_import_kw", np.fmax),
        "discomfort": {key: total[key] for key in ("curtailed_kwh", "too_cold_kh", "too_warm_kh")},
        "switching": starts_and_hours(reader),
        **car_figures(reader),
        **_sensor_health(reader),
        "overruns": round(total["overruns"]),
        "site": site_digests(header),
        "warnings": list(
            dict.fromkeys(
                chain(
                    header["notes"],
                    *reader.documents("notes"),
                    hindsight_notes(reader),
                    shortcoming_warnings(reader),
                    against_tariff.missing_notes(reader),
                )
            )
        ),
    }
    return dict(plain(summary))


def column_sums(reader: Reader, name: str) -> dict[Column, float]:
    """Of each column, over the rows that have a value. Zero before the first interval."""
    columns = reader.columns(name)
    sums = np.zeros(len(columns))
    for _, matrix in reader.batches(name, columns):
        sums += np.nansum(matrix, axis=0)
    return defaultdict(float, zip(columns, sums.tolist(), strict=True))


def _decisions(reader: Reader) -> Json:
    positions = [DECISION_COLUMNS.index(column) for column in ("event", "seconds", "max_regret")]
    batches = [
        np.array([[row[at] for at in positions] for row in reader.decisions(span)], dtype=float).reshape(
            -1, 3
        )
        for span in reader.spans(100)
    ]
    events, seconds, regrets = np.concatenate(batches).T
    return {
        "max_regret": np.fmax.reduce(regrets, initial=np.nan),
        "replan_s": {"median": np.median(seconds), "max": seconds.max()}
        if len(seconds)
        else {"median": None, "max": None},
        "event_replans": round(events.sum()),
    }


def _sensor_health(reader: Reader) -> Json:
    columns = [column for column in reader.columns("readings") if column[-1] == "quality"]
    counts = np.zeros((len(columns), len(QUALITIES)), dtype=int)
    for _, matrix in reader.batches("readings", columns):
        counts += (matrix[:, :, None] == np.arange(len(QUALITIES))).sum(axis=0)
    return {
        "readings": dict(zip(QUALITIES, counts.sum(axis=0), strict=True)),
        "faulty_sensors": {
            column[0]: dict(zip(QUALITIES, row, strict=True))
            for column, row in zip(columns, counts, strict=True)
            if row[1:].any()
        },
    }
