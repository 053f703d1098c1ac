"""The audit of a feeder."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.messages import Array
from equiwatt.studies.audit.averaging import averaging_share
from equiwatt.studies.audit.draws import FREE, draw_kw, searched, with_free_draw
from equiwatt.studies.audit.feeder_case import FeederCase
from equiwatt.studies.audit.feeder_meters import FeederMeters
from equiwatt.studies.audit.result import (
    MODEL_SPREAD,
    SIGMAS,
    Described,
    NetworkAudit,
    concluded,
    draw_text,
    likeliest,
    meter_band_kwh,
    meter_fault,
    renamed,
)
from equiwatt.studies.audit.search import Fault

_VALUES_AT_ONCE = 100_000  # buses × periods of one batch of power flows
_ASSUMED_Q_SPREAD = 0.06  # of the loss, if no reactive power is metered


@dataclass(frozen=True)
class _Totals:
    """By period, with NaN in those that are left out."""

    loss_kw: Array
    measured_kw: Array  # as the meters read
    rest_kw: Array  # with the faults put right
    load: Array
    branch_kwh: Array
    throughput_kwh: float
    band_kwh: float


def audit_feeder(
    meters: FeederMeters, accuracy: float, voltage_accuracy: float, progress: Callable[[float], None]
) -> NetworkAudit:
    case = FeederCase(meters, accuracy, voltage_accuracy)
    found, sure = searched(case, case.start)
    progress(0.3)
    averaging = averaging_share(meters) if not case.start else 0.0
    sampled = _totals(case, case.sample, [one.fault for one in sure], accuracy, averaging)
    if len(sure) < len(found) or abs(np.nansum(sampled.rest_kw)) * meters.periods.hours > sampled.band_kwh:
        found = [one for one in sure if one.fault.kind != "draw"]
        found = with_free_draw(case, found, *_rest_and_load_kw(case, [one.fault for one in found]))
    faults = [likeliest(one) for one in found]
    totals = _totals(
        case, meters.periods.used, faults, accuracy, averaging, lambda share: progress(0.4 + 0.6 * share)
    )

    hours, model = meters.periods.hours, meters.model
    if failed := len(meters.periods.used) - int(np.isfinite(totals.loss_kw).sum()):
        meters.notes.append(
            Problem("", f"{failed:,} periods are left out, since their power flow has no solution")
        )
    findings, chances = concluded(
        case, found, [_described(case, fault, totals, accuracy) for fault in faults]
    )
    loss_kwh = hours * float(np.nansum(totals.loss_kw))
    return NetworkAudit(
        "electric",
        totals.throughput_kwh,
        hours * float(np.nansum(totals.measured_kw)) if meters.has_grid else math.nan,
        loss_kwh,
        totals.band_kwh if meters.has_grid else math.nan,
        averaging * loss_kwh,
        dict(zip(model.branch_names, totals.branch_kwh.tolist(), strict=True)),
        findings,
        meters.periods.edges_s,
        totals.loss_kw,
        totals.measured_kw,
        chances,
        renamed(model.layout(), dict(zip(model.bus_names, meters.bus_names, strict=True))),
    )


def _rest_and_load_kw(case: FeederCase, faults: list[Fault]) -> tuple[Array, Array]:
    """By period.

    Outside the sample the loss is a parabola in the load, which saves a second replay of all.
    """
    meters, used = case.meters, case.meters.periods.used
    gap_kw, load_kw, net_kw = np.full((3, len(meters.level)), np.nan)
    for periods in _batches(meters, used):
        p_kw = meters.corrected(periods, faults)[0][: meters.count + 1]
        load_kw[periods], net_kw[periods] = np.maximum(p_kw[:-1], 0).sum(axis=0), p_kw[:-1].sum(axis=0)
        gap_kw[periods] = p_kw[-1] - net_kw[periods]
    sampled_kw = case.balance(faults)[0]
    powers = (net_kw[:, None] / np.nanmax(np.abs(net_kw), initial=1e-30)) ** np.arange(3)
    rest_kw = gap_kw - powers @ np.linalg.lstsq(powers[case.sample], gap_kw[case.sample] - sampled_kw)[0]
    rest_kw[case.sample] = sampled_kw
    return rest_kw, load_kw


def _batches(meters: FeederMeters, periods: np.ndarray) -> list[np.ndarray]:
    return np.array_split(
        periods, min(len(periods), len(periods) * len(meters.bus_names) // _VALUES_AT_ONCE + 1)
    )


def _totals(
    case: FeederCase,
    used: np.ndarray,
    faults: list[Fault],
    accuracy: float,
    averaging: float,
    progress: Callable[[float], None] = lambda _: None,
) -> _Totals:
    meters, count = case.meters, case.meters.count
    loss_kw, measured_kw, rest_kw, load = np.full((4, len(meters.level)), np.nan)
    branch_kw, through_kw = np.zeros(len(meters.model.branch_names)), np.zeros(count + 1)
    entered_kw = squares = 0.0
    batches = _batches(meters, used)
    for done, periods in enumerate(batches, 1):
        p_kw, replayed = case.replayed(periods, faults)
        solved = np.isfinite(replayed.grid_kva)
        own, read_kw = periods[solved], meters.p_kw[: count + 1, periods[solved]].astype(float)
        p_kw, grid_kw = p_kw[: count + 1, solved], replayed.grid_kva.real[solved]
        loss_kw[own], load[own] = (
            replayed.loss_kw.sum(axis=0)[solved],
            np.maximum(p_kw[:count], 0).sum(axis=0),
        )
        measured_kw[own] = read_kw[count] - read_kw[:count].sum(axis=0) - replayed.wards_kw[solved]
        rest_kw[own] = p_kw[count] - grid_kw
        p_kw[count] = p_kw[count] if meters.has_grid else grid_kw
        branch_kw += replayed.loss_kw[:, solved].sum(axis=1)
        through_kw += np.abs(p_kw).sum(axis=1)
        entered_kw += np.maximum(p_kw[count], 0).sum() - np.minimum(p_kw[:count], 0).sum()
        squares += (p_kw**2).sum()
        progress(done / len(batches))
    if np.isnan(loss_kw).all():
        cause = "the feeder cannot carry what its meters read in any period; are they its own, and in kW?"
        raise InputError.at("--meters", cause)
    hours, guessed = (
        meters.periods.hours,
        through_kw[:count][~meters.has_q].sum() / max(through_kw[:count].sum(), 1e-30),
    )
    model_kwh = SIGMAS * math.hypot(MODEL_SPREAD, _ASSUMED_Q_SPREAD * guessed) * hours * branch_kw.sum()
    band_kwh = math.hypot(
        meter_band_kwh(accuracy, hours * through_kw, hours * math.sqrt(squares)),
        model_kwh,
        meters.estimated_kwh / 2,
        averaging * hours * branch_kw.sum(),
    )
    return _Totals(
        loss_kw,
        measured_kw,
        rest_kw,
        load,
        hours * branch_kw,
        hours * float(entered_kw),
        band_kwh,
    )


def _described(case: FeederCase, fault: Fault, totals: _Totals, accuracy: float) -> Described:
    meters, used = case.meters, np.flatnonzero(np.isfinite(totals.loss_kw))
    if fault.kind == "offset":
        return Described(fault.size, 0.0, 0.0, f"a voltmeter that is off by {fault.size:+.3f} pu")
    if fault.kind == "draw":
        if fault.variant[0] == FREE:
            missed_kw = draw_kw(fault, used, totals.load, case.free_kw) + totals.rest_kw[used]
        else:
            sampled_kw = case.draw_kw(fault, case.sample, meters.corrected(case.sample)[0])
            missed_kw = np.full(len(used), sampled_kw.mean())
        size = float(missed_kw.mean())
        what = draw_text(size)
        missed_kw[:] = size
    else:
        size, what = meter_fault(fault, meters.periods.step_s)
        missed_kw = meters.error_kw(fault, used) * (
            1 if fault.at < meters.count else -1 if fault.at == meters.count else 0
        )
    hours = meters.periods.hours
    misplaced = hours * float(np.nansum(np.abs(missed_kw))) / max(totals.throughput_kwh * accuracy, 1e-30)
    return Described(size, hours * float(np.nansum(missed_kw)), misplaced, what)
