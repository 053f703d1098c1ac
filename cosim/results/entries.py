"""What is kept of an interval."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from equiwatt.results.settlement.accounts import Settlement
from equiwatt.results.settlement.figures import interval_figures
from equiwatt.results.settlement.interval import Interval, as_rows
from equiwatt.results.settlement.shortcomings import shortcomings
from equiwatt.results.store.schema import LONG_TABLES, QUALITIES, Chunk, Column, Entry
from equiwatt.scenarios.messages import Decision, Plan

Elements = Mapping[str, Mapping[str, list[str]]]  # network → table → names
Names = tuple[tuple[str, tuple[str, ...]], ...]  # each device, with its signals


def make_entry(interval: Interval, settlement: Settlement, elements: Elements) -> Entry:
    records, fell_short = interval.records, shortcomings(interval)
    by_interval: dict[str, Mapping[Any, float]] = {
        "intervals": interval_figures(interval, settlement)
        | {"connection_violations": len({time_s for time_s, *_ in fell_short["breaches"]})},
        "payoffs": settlement.payoffs,
        "money": settlement.money,
        "benefit": settlement.benefit,
        "payments": _accounts(settlement),
        "trades": _trades(interval),
        "settled_prices": settlement.prices,
    }
    by_interval |= _certificates(interval)
    by_step: dict[str, Sequence[Mapping[Any, float]]] = {
        "tariffs": interval.tariffs,
        "feeder": [record.feeder.totals for record in records],
        "heat_network": [record.heat.totals for record in records],
        "readings": [_readings(interval, step) for step in range(len(records))],
    }
    chunks = {name: Chunk(*as_rows([values])) for name, values in by_interval.items()}
    chunks["devices"] = Chunk(_dotted(_names(interval.signals)), interval.signal_matrix.T)
    chunks |= {name: Chunk(*as_rows(steps)) for name, steps in by_step.items()}
    chunks |= _planned(interval)
    for network, steps in (("feeder", [r.feeder for r in records]), ("heat", [r.heat for r in records])):
        for table, quantities in steps[0].tables.items():
            for quantity in quantities:
                matrix = np.array([step.tables[table][quantity] for step in steps], dtype=float)
                chunks[f"{table}.{quantity}"] = Chunk(tuple(elements[network][table]), matrix)

    decisions = [decision for record in records for decision in record.new_decisions]
    documents = {
        **fell_short,
        "setpoints": [{"time_s": decision.time_s, "setpoints": decision.setpoints} for decision in decisions],
        "deliveries": [delivery for record in records for delivery in record.deliveries],
        "causes": [
            (r.time_s, key, one.cause) for r in records for key, one in r.readings.items() if one.cause
        ],
    }
    rows = [_decision_row(interval, decision) for decision in decisions]
    return Entry(
        records[-1].time_s, chunks, {kind: items for kind, items in documents.items() if items}, rows
    )


@lru_cache(maxsize=8)
def _dotted(names: Names) -> tuple[str, ...]:
    return tuple([f"{name}.{signal}" for name, own in names for signal in own])


def _names(groups: Mapping[str, Mapping[str, Any]]) -> Names:
    return tuple(zip(groups, map(tuple, groups.values()), strict=True))


def _planned(interval: Interval) -> dict[str, Chunk]:
    """What the plan in force said of each step."""
    tables: dict[str, list[dict[str, float]]] = {"planned_devices": [], "prices": [], "planned_networks": []}
    lengths = []
    for steps in interval.periods:
        plan, step = interval.plans[steps.start]
        schedules, others = (plan.schedules, (plan.prices, plan.network)) if plan else ({}, ({}, {}))
        planned = [curve[step] for own in schedules.values() for curve in own.values()]
        devices = dict(zip(_dotted(_names(schedules)), planned, strict=True))
        values = [devices, *({key: curve[step] for key, curve in curves.items()} for curves in others)]
        for periods, of_period in zip(tables.values(), values, strict=True):
            periods.append(of_period)
        lengths.append(steps.stop - steps.start)
    chunks = {}
    for name, periods in tables.items():
        columns, matrix = as_rows(periods)
        chunks[name] = Chunk(columns, matrix.repeat(lengths, axis=0))
    return chunks


def _readings(interval: Interval, step: int) -> dict[Any, float]:
    record, values = interval.records[step], {}
    for key, reading in record.readings.items():
        device, _, signal = key.rpartition(".")
        values[key, "quality"] = float(QUALITIES.index(reading.quality))
        values[key, "value"] = math.nan if reading.value is None else reading.value
        values[key, "observed"] = record.observed[device][signal]
        values[key, "age_s"] = record.time_s - reading.time_s
    return values


def _certificates(interval: Interval) -> dict[str, dict[str, float]]:
    """The worst regret of the games that were played in it, and which prices began it on a limit."""
    decisions = [decision for record in interval.records for decision in record.new_decisions]
    plans = [decision.plan for decision in decisions if decision.plan and not decision.fallback]
    tables: dict[str, dict[str, float]] = {"money_regrets": {}, "money_regret_shares": {}}
    for name, worst in tables.items():
        for plan in plans:
            worst |= {key: max(gain, worst.get(key, 0.0)) for key, gain in getattr(plan, name).items()}
    first, step = interval.plans[0]
    at_limits = {name: curve[step] for name, curve in first.at_limits.items()} if first else {}
    return {name: table for name, table in (tables | {"prices_at_limits": at_limits}).items() if table}


def _accounts(settlement: Settlement) -> dict[Column, float]:
    rows = [((p.payer, p.payee, p.purpose), (p.amount, p.energy_kwh)) for p in settlement.payments]
    return _added_up("payments", rows)


def _trades(interval: Interval) -> dict[Column, float]:
    rows = []
    for steps in interval.periods:
        (plan, step), hours = interval.plans[steps.start], (steps.stop - steps.start) * interval.step_h
        for trade in plan.trades if plan else ():
            sent_kwh, received_kwh = trade.sent_kw[step] * hours, trade.received_kw[step] * hours
            labels = (trade.seller, trade.buyer, trade.carrier)
            rows.append((labels, (sent_kwh, received_kwh, sent_kwh * trade.price[step])))
    return _added_up("trades", rows)


def _added_up(table: str, rows: Iterable[tuple[tuple[str, ...], tuple[float, ...]]]) -> dict[Column, float]:
    sums: dict[Column, float] = {}
    for labels, values in rows:
        for quantity, value in zip(LONG_TABLES[table][1], values, strict=True):
            sums[*labels, quantity] = sums.get((*labels, quantity), 0.0) + value
    return sums


def _decision_row(interval: Interval, decision: Decision) -> tuple[Any, ...]:
    """As DECISION_COLUMNS. The certificate of an older plan is not repeated for a fallback."""
    clock = interval.scenario.time
    event = (decision.time_s - clock.start_s) % clock.interval != 0
    plan: Plan | None = None if decision.fallback else decision.plan
    regret = max(plan.regrets.values(), default=None) if plan else None
    certificate = (regret, plan.leader_payoff, plan.upper_bound) if plan else (None, None, None)
    facts = (int(decision.time_s), bool(event), decision.fallback, decision.cause, float(decision.seconds))
    return *facts, *(None if value is None else float(value) for value in certificate)
