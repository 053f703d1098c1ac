"""The plant steps of one interval, side by side."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, chain, groupby, pairwise
from typing import TypeVar

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.results.records import StepRecord
from equiwatt.scenarios.messages import Array, Plan

Key = TypeVar("Key")


class Interval:
    """Every array has one value for each plant step."""

    def __init__(
        self, site: Site, records: Sequence[StepRecord], tariffs: Sequence[dict[str, float]]
    ) -> None:
        scenario = site.scenario
        self.scenario, self.records, self.tariffs = scenario, records, tariffs
        self.step_h = scenario.time.step / 3600
        names, self.signal_matrix = _signal_matrix(records)  # all devices' signals × steps
        rows = iter(self.signal_matrix)
        self.signals = {device: dict(zip(own, rows, strict=False)) for device, own in names.items()}
        self.feeder = side_by_side([record.feeder.totals for record in records])
        self.heat = side_by_side([record.heat.totals for record in records])
        self.solved = np.isfinite(self.feeder["grid_kw"])
        self.plans = [plan_in_force(record, scenario.time.step) for record in records]
        positions, count = {party: at for at, party in enumerate(scenario.parties)}, len(records)
        owners = np.array([positions[device.owner] for device in scenario.devices.values()], dtype=np.intp)
        self._party_places = (owners[:, None] * count + np.arange(count)).ravel()
        self.periods = self._find_periods()
        # Devices × steps. Heat that a device drew but the water did not give is unmet, and is not metered.
        self.p_kw, drawn_kw, cut_kw = (self.flows_kw(signal) for signal in ("p_kw", "heat_kw", "unmet_kw"))
        short_kw = self._short_kw(site, drawn_kw, cut_kw)
        self.heat_kw, self.unmet_kw = drawn_kw - short_kw, cut_kw + short_kw

    def _short_kw(self, site: Site, drawn_kw: Array, cut_kw: Array) -> Array | float:
        """What each junction lacked, shared among its devices in proportion to what they drew."""
        if site.heat is None or not self.heat["short_kw"].any():
            return 0.0
        devices = self.scenario.devices.values()
        junctions = [
            site.heat.junction_index(str(d.junction)) if "heat" in d.carriers else 0 for d in devices
        ]
        lacking_kw = np.array([record.heat.tables["junctions"]["unmet_kw"] for record in self.records]).T
        np.subtract.at(lacking_kw, junctions, cut_kw)
        taken_kw, junction_kw = np.maximum(drawn_kw, 0), np.zeros_like(lacking_kw)
        np.add.at(junction_kw, junctions, taken_kw)
        share = np.divide(lacking_kw, junction_kw, out=np.zeros_like(lacking_kw), where=junction_kw > 0)
        return np.asarray(taken_kw * share[junctions])

    def flows_kw(self, signal: str) -> Array:
        """Devices × steps, and zero for a device without this signal."""
        nothing = np.zeros(len(self.records))
        return np.array([self.signals[name].get(signal, nothing) for name in self.scenario.devices])

    def by_party(self, by_device: Array) -> Array:
        """Devices × steps added up as parties × steps, both in the scenario's order."""
        shape = len(self.scenario.parties), len(self.records)
        return (
            np.bincount(self._party_places, by_device.ravel(), shape[0] * shape[1])
            .astype(float)
            .reshape(shape)
        )

    def planned(self, key: str) -> Array:
        """A total from `Plan.network`. It is zero if the plan assumed none, and NaN if there was no plan."""
        return np.array(
            [
                math.nan if plan is None else plan.network[key][step] if key in plan.network else 0.0
                for plan, step in self.plans
            ]
        )

    def _find_periods(self) -> list[slice]:
        """Runs of steps with the same tariffs and the same step of the same plan. Most often, all steps."""
        terms = [
            (id(plan), step, tariffs) for (plan, step), tariffs in zip(self.plans, self.tariffs, strict=True)
        ]
        ends = accumulate((len(list(alike)) for _, alike in groupby(terms)), initial=0)
        return [slice(*each) for each in pairwise(ends)]


def as_rows(steps: Sequence[Mapping[Key, float]]) -> tuple[tuple[Key, ...], Array]:
    """All keys, and steps × keys. A step that lacks one has NaN."""
    keys = tuple(steps[0])
    if all(tuple(step) == keys for step in steps[1:]):
        return keys, np.array([list(step.values()) for step in steps], dtype=float)
    keys = tuple({key: None for step in steps for key in step})
    return keys, np.array([[step.get(key, math.nan) for key in keys] for step in steps], dtype=float)


def side_by_side(steps: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    keys, matrix = as_rows(steps)
    return dict(zip(keys, matrix.T.copy(), strict=True))


def _signal_matrix(records: Sequence[StepRecord]) -> tuple[dict[str, list[str]], Array]:
    """Each device's signals, and a row for each of them. A step that lacks one has NaN."""
    first, *later = (record.signals for record in records)
    names = {device: list(own) for device, own in first.items()}
    if all(
        list(signals) == list(names) and [*map(list, signals.values())] == [*names.values()]
        for signals in later
    ):
        steps = [list(chain.from_iterable(map(dict.values, r.signals.values()))) for r in records]
    else:
        names = {device: list({key: None for r in records for key in r.signals[device]}) for device in first}
        steps = [
            [r.signals[d].get(key, math.nan) for d, own in names.items() for key in own] for r in records
        ]
    return names, np.array(steps, dtype=float).T.copy()


def plan_in_force(record: StepRecord, step_s: int) -> tuple[Plan | None, int]:
    plan = record.decision.plan
    if plan is None:
        return None, 0
    step = plan.step_at(record.time_s - step_s)
    return (plan, step) if 0 <= step < len(plan.edges_s) - 1 else (None, 0)
