"""Whose connection limit was passed in the plant, and whose car left short."""

import math

import numpy as np

from equiwatt.results.records import StepRecord
from equiwatt.results.settlement.interval import Interval, plan_in_force
from equiwatt.scenarios.connections import Breach, breaches, has_limits
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.ev import Ev
from equiwatt.scenarios.spec.scenario import Scenario

_LACK_PRICE = 2.0  # times the grid's: about what a public charger asks


def step_breaches(scenario: Scenario, record: StepRecord) -> list[Breach]:
    if not has_limits(scenario):
        return []
    own_kw = {party: np.zeros(1) for party in scenario.parties}
    for name, device in scenario.devices.items():
        own_kw[device.owner] += record.signals[name]["p_kw"]
    totals, (plan, step) = record.feeder.totals, plan_in_force(record, scenario.time.step)
    loss_kw = totals["loss_kw"] + totals.get("unmetered_kw", 0.0) if math.isfinite(totals["grid_kw"]) else 0.0
    return list(breaches(scenario, plan, slice(step, step + 1), own_kw, np.array([loss_kw])))


def shortcomings(interval: Interval) -> dict[str, list[tuple]]:
    """As documents of the store. Each item begins with the end of its step."""
    scenario, lacked_kwh = interval.scenario, _lacked_kwh(interval)
    names, (rows, steps) = list(scenario.devices), (lacked_kwh > 0).nonzero()
    return {
        "breaches": [
            (record.time_s, breach.party, breach.key, breach.limit_kw, float(breach.excess_kw[0]))
            for record in interval.records
            for breach in step_breaches(scenario, record)
        ],
        "lacks": [
            (interval.records[step].time_s, names[row], float(lacked_kwh[row, step]))
            for row, step in zip(rows.tolist(), steps.tolist(), strict=True)
        ],
    }


def lack_costs(interval: Interval) -> Array:
    """By party: what its cars left without is worth. Else a market could gain by leaving them empty."""
    prices = np.maximum([tariffs["grid_buy"] for tariffs in interval.tariffs], 0)
    return np.asarray(interval.by_party(_lacked_kwh(interval)) @ prices * _LACK_PRICE)


def _lacked_kwh(interval: Interval) -> Array:
    """Devices × steps."""
    lacked_kwh = np.zeros((len(interval.scenario.devices), len(interval.records)))
    for row, (name, device) in enumerate(interval.scenario.devices.items()):
        if isinstance(device, Ev):
            lacked_kwh[row] = interval.signals[name]["lacked_kwh"]
    return lacked_kwh
