"""The audit of a heat network."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from equiwatt.networks.heat.pipework import RETURN
from equiwatt.scenarios.messages import Array
from equiwatt.studies.audit.draws import searched, with_free_draw
from equiwatt.studies.audit.heat_case import HeatCase
from equiwatt.studies.audit.heat_meters import FLOW, HEAT, SCALED, T_SUPPLY, HeatMeters
from equiwatt.studies.audit.heat_replay import ALL_PIPES, WET_SIDES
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
from equiwatt.studies.audit.search import Fault, Suspicion, ranked, settled
from equiwatt.studies.validation.meters import Accuracy

_VALUES_AT_ONCE = 100_000  # junctions × periods of one batch
_ASSUMED_SPREAD = 0.08  # of the loss, if the temperatures are the file's


@dataclass(frozen=True)
class _Totals:
    loss_kw: Array  # by period; NaN in those that are left out
    rest_kw: Array  # with the faults put right
    load_kw: Array
    pipe_kwh: Array  # by side and pipe


def audit_heat(meters: HeatMeters, accuracy: Accuracy, progress: Callable[[float], None]) -> NetworkAudit:
    case, used, hours = HeatCase(meters, accuracy), meters.periods.used, meters.periods.hours
    found, sure = searched(case, [])
    progress(0.5)
    if meters.has_balance and len(sure) < len(found):
        others = _totals(case, [one.fault for one in sure], lambda _: None)
        if np.nansum(others.rest_kw) > 0:
            found = with_free_draw(case, sure, others.rest_kw, others.load_kw)
    faults = [likeliest(one) for one in found]
    # The technical loss is that of healthy pipes, at the flows and temperatures that there really were.
    healthy = [fault for fault in faults if fault.kind != "wet"]
    totals = _totals(case, healthy, lambda share: progress(0.6 + 0.4 * share))
    loss_kwh, measured_kw = float(totals.pipe_kwh.sum()), np.full(len(totals.loss_kw), np.nan)
    true_kw = meters.corrected(used, faults)[HEAT]
    entered_kwh, band_kwh = -hours * float(np.minimum(true_kw, 0).sum()), math.nan
    if meters.has_balance:
        measured_kw[used] = -meters.corrected(used)[HEAT].sum(axis=0)
        assumed = not (
            meters.known.read[T_SUPPLY, meters.source] and meters.known.flow[meters.known.station].all()
        )
        band_kwh = math.hypot(
            meter_band_kwh(
                accuracy.heat, hours * np.abs(true_kw).sum(axis=1), hours * float(np.linalg.norm(true_kw))
            ),
            SIGMAS * math.hypot(MODEL_SPREAD, _ASSUMED_SPREAD * assumed) * loss_kwh,
            0 if case.has_return else totals.pipe_kwh[RETURN].sum(),
            hours * case.storing_kw(used).sum(),
            meters.estimated_kwh / 2,
        )
    else:
        entered_kwh = hours * float(np.maximum(true_kw, 0).sum()) + loss_kwh
    measured_kwh = hours * float(measured_kw[used].sum())
    if not found and abs(measured_kwh - loss_kwh) > band_kwh:
        found = _best_guess(case)
        faults = [likeliest(one) for one in found]

    described = [_described(case, fault, faults, entered_kwh, accuracy) for fault in faults]
    findings, chances = concluded(case, found, described)
    layout, own_names = (
        meters.model.layout(),
        dict(zip(meters.model.junction_names, meters.junction_names, strict=True)),
    )
    return NetworkAudit(
        "heat",
        entered_kwh,
        measured_kwh,
        loss_kwh,
        band_kwh,
        0.0,  # the loss is linear in the temperatures, so their means lose nothing
        dict(zip(meters.model.pipe_names, totals.pipe_kwh.sum(axis=0).tolist(), strict=True)),
        findings,
        meters.periods.edges_s,
        totals.loss_kw,
        measured_kw,
        chances,
        renamed(layout, own_names),
    )


def _best_guess(case: HeatCase) -> list[Suspicion]:
    """The balance is out, though no one fault stands out from the noise."""
    state = case.linearised([])
    faults, state = settled(case, [ranked(state, [], state.cautious).best])
    return [Suspicion(faults[0], ranked(state, faults, state.cautious, faults[0]))]


def _totals(case: HeatCase, faults: list[Fault], progress: Callable[[float], None]) -> _Totals:
    meters, used = case.meters, case.meters.periods.used
    loss_kw, rest_kw, load_kw = np.full((3, len(meters.ground_c)), np.nan)
    pipe_kw = np.zeros((2, len(meters.model.pipe_names)))
    batches = np.array_split(
        used, min(len(used), len(used) * len(meters.junction_names) // _VALUES_AT_ONCE + 1)
    )
    for done, periods in enumerate(batches, 1):
        state = case.replayed(periods, faults)
        loss_kw[periods], load_kw[periods] = state.loss_kw.sum(axis=(0, 1)), state.load
        rest_kw[periods] = -state.values[HEAT].sum(axis=0) - loss_kw[periods] - state.unmetered_kw
        pipe_kw += state.loss_kw.sum(axis=2)
        progress(done / len(batches))
    return _Totals(loss_kw, rest_kw, load_kw, meters.periods.hours * pipe_kw)


def _described(
    case: HeatCase, fault: Fault, faults: list[Fault], entered_kwh: float, accuracy: Accuracy
) -> Described:
    meters, used = case.meters, case.meters.periods.used
    hours, others = meters.periods.hours * len(used), [other for other in faults if other != fault]
    if fault.kind == "offset":
        side = "supply" if fault.variant == T_SUPPLY else "return"
        return Described(fault.size, 0.0, 0.0, f"a {side} thermometer that is off by {fault.size:+.1f} K")
    state, without = (case.replayed(case.sample, some) for some in (faults, others))
    passing_kg_s = max(float(np.maximum(state.station_kg_s, 0).sum(axis=0).mean()), 1e-30)
    size, flow_share = fault.size, 0.0
    if fault.kind == "wet":
        missed_kw = (state.loss_kw - without.loss_kw).sum(axis=(0, 1))
        sides = "" if len(WET_SIDES[fault.variant]) == 2 else f" on the {fault.variant} side"
        size, what = 1 + fault.size, f"wet insulation, losing {1 + fault.size:.1f} times its rating{sides}"
        if fault.at == ALL_PIPES:
            what = f"losing {size:.2f} times their rating, or the ground's temperature is not the file's"
    elif fault.kind == "bypass":
        missed_kw, flow_share = np.zeros(1), fault.size / passing_kg_s
        what = f"an open bypass of {fault.size:.3g} kg/s"
    elif fault.kind == "draw":
        missed_kw = state.unmetered_kw - without.unmetered_kw
        size = float(missed_kw.mean())
        what = draw_text(size)
    else:
        missed = (meters.corrected(used, [fault]) - meters.corrected(used))[:, fault.at]
        missed_kw, flow_share = missed[HEAT], float(np.abs(missed[FLOW]).mean()) / passing_kg_s
        size, what = meter_fault(fault, meters.periods.step_s)
        if fault.kind != "clock" and SCALED[fault.variant] == [FLOW]:
            what = what.replace("a meter", "a flow meter")
    misplaced = hours * float(np.abs(missed_kw).mean()) / max(entered_kwh, 1e-30)
    return Described(size, hours * float(missed_kw.mean()), max(misplaced, flow_share) / accuracy.heat, what)
