"""What one interval adds to the summary: balances, losses, limits broken, emissions and comfort.

A balance's error is the sum of all mismatches, as a share of the turnover:

- electric: the devices' power plus each branch's loss, against the power through the external grids. Without
  a feeder it checks nothing.
- heat: what devices fed, against what they got, the loss to the ground, the change in the pipes' content and
  what was dumped.
- money: what the payments left the parties with, against the grid's bill for the power flow's import, plus
  gas and upkeep from the meters.
"""

import math

import numpy as np

from equiwatt.results.settlement.accounts import Settlement
from equiwatt.results.settlement.interval import Interval
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Building, Load


def interval_figures(interval: Interval, settlement: Settlement) -> dict[str, float]:
    """The columns of the table `intervals`. A step whose power flow failed adds no loss and no import."""
    step_h, tariffs, solved = interval.step_h, interval.scenario.tariffs, interval.solved
    grid_kw = interval.feeder["grid_kw"][solved]
    import_kwh = np.maximum(grid_kw, 0).sum() * step_h
    decisions = [decision for r in interval.records for decision in (r.decision, *r.new_decisions)]
    figures = {
        "fallback": any(decision.fallback for decision in decisions),
        "import_kwh": import_kwh,
        "export_kwh": np.maximum(-grid_kw, 0).sum() * step_h,
        "peak_import_kw": max(grid_kw.max(), 0.0) if solved.any() else np.nan,
        "gas_kwh": settlement.gas_kwh,
        "co2_kg": import_kwh * tariffs.grid_co2_kg_per_kwh + settlement.gas_kwh * tariffs.gas_co2_kg_per_kwh,
        "electric_loss_kwh": interval.feeder["loss_kw"][solved].sum() * step_h,
        "planned_electric_loss_kwh": _known_sum(interval.planned("electric_loss_kw")[solved]) * step_h,
        "heat_loss_kwh": sum(interval.heat["loss_kw"].tolist()) * step_h,
        "planned_heat_loss_kwh": _known_sum(interval.planned("heat_loss_kw")) * step_h,
        "unmet_heat_kwh": interval.unmet_kw.sum() * step_h,
        **_discomfort(interval),
        "voltage_violations": sum(interval.feeder["voltage_violated"].tolist()),
        "line_violations": sum(interval.feeder["line_violated"].tolist()),
        "temperature_violations": sum(interval.heat["temperature_violated"].tolist()),
        "pressure_violations": sum(interval.heat["pressure_violated"].tolist()),
        "diverged_steps": (~solved).sum(),
        "overruns": sum(delivery.overrun for record in interval.records for delivery in record.deliveries),
    }
    balances = {"electric": _electric(interval), "heat": _heat(interval), "money": _money(settlement)}
    for name, terms in balances.items():
        figures[f"{name}_imbalance"] = np.abs(terms.sum(axis=0)).sum()
        figures[f"{name}_turnover"] = np.abs(terms).sum() / 2
    return {key: float(value) for key, value in figures.items()}


# A balance is terms × steps, and each column should add up to zero. No term is worked out from the others.


def _electric(interval: Interval) -> Array:
    """In kWh: the devices' meters, the branches' losses, and the power through the external grids."""
    terms_kw = [interval.p_kw, interval.feeder["loss_kw"], -interval.feeder["grid_kw"]]
    terms_kw += [interval.feeder["unmetered_kw"]] if "unmetered_kw" in interval.feeder else []
    return np.vstack(terms_kw)[:, interval.solved] * interval.step_h


def _heat(interval: Interval) -> Array:
    """In kWh: the devices' meters, the loss to the ground, the change in the pipes, and what was dumped."""
    network_kw = [interval.heat[key] for key in ("loss_kw", "storing_kw", "dumped_kw")]
    return np.vstack([interval.heat_kw, *network_kw]) * interval.step_h


def _money(settlement: Settlement) -> Array:
    """What the parties gained by the payments, and what the meters say is owed outside the site."""
    return np.array([*settlement.money.values(), settlement.owed_outside])[:, None]


def _known_sum(values: Array) -> float:
    return sum([value for value in values.tolist() if not math.isnan(value)])


def _discomfort(interval: Interval) -> dict[str, float]:
    curtailed_kw, colder_k, warmer_k = [], [], []
    for name, device in interval.scenario.devices.items():
        signals = interval.signals[name]
        if isinstance(device, Load):
            curtailed_kw += signals["curtailed_kw"].tolist()
        elif isinstance(device, Building):
            rooms_c = signals["t_room_c"].tolist()
            colder_k += [max(device.t_min_c - room_c, 0.0) for room_c in rooms_c]
            warmer_k += [max(room_c - device.t_max_c, 0.0) for room_c in rooms_c]
    rates = {"curtailed_kwh": curtailed_kw, "too_cold_kh": colder_k, "too_warm_kh": warmer_k}
    return {key: sum(each) * interval.step_h for key, each in rates.items()}
