"""The feeder's losses: planned, by the closed form, simulated and metered."""

import math
from dataclasses import replace

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.phases import PHASES
from equiwatt.results.results import Results
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import some
from equiwatt.studies.validation.findings import Check, Loss, NetworkFindings, plan_check, unexplained_check
from equiwatt.studies.validation.meters import GRID_METER, Meters, electric_devices, error_band_kwh
from equiwatt.studies.validation.records import stored, summed

_CASES_AT_ONCE = 288


def electric_findings(
    results: Results, site: Site, rated: FeederModel, meters: Meters, tolerance: float
) -> NetworkFindings:
    """Steps whose power flow has no solution are left out of every figure, and fail a check of their own."""
    names, hours = (site.feeder or rated).branch_names, site.scenario.time.step / 3600
    simulated_kw = stored(results, "feeder", ["loss_kw"])[:, 0]
    solved = np.isfinite(simulated_kw)
    planned_kw = stored(results, "planned_networks", ["electric_loss_kw"])[:, 0]
    planned = hours * summed(results, "planned_networks", [f"{name}.loss_kw" for name in names], solved)
    simulated = hours * summed(results, "branches.loss_kw", names, solved)
    # Eq. 25 of W. Li et al. 2022: P²·R/U², at rated voltage and without reactive power or iron loss.
    per_kw2 = dict(zip(rated.branch_names, rated.branch_r_ohm / (1000 * rated.branch_kv**2), strict=True))
    squares = summed(results, "branches.p_kw", names, solved, np.square)
    closed = hours * squares * [per_kw2.get(name, math.nan) for name in names]
    elements = {
        name: Loss(*map(float, row)) for name, *row in zip(names, planned, closed, simulated, strict=True)
    }
    planned_kwh = hours * float(summed(results, "planned_networks", ["electric_loss_kw"], solved)[0])
    total = Loss(planned_kwh, float(np.nansum(closed)), hours * float(simulated_kw[solved].sum()))

    checks = [plan_check("electric", total, tolerance)]
    if rated.phases == 3 and not math.isnan(planned_kwh):
        checks.append(_phase_check(results, solved, tolerance))
    if not solved.all():
        checks.append(Check("power flow", False, f"no solution in {np.sum(~solved)} of {len(solved)} steps"))
    findings = NetworkFindings(total, elements, checks, {"planned": planned_kw, "simulated": simulated_kw})
    _add_branch_meters(findings, results, meters, hours, tolerance)
    if GRID_METER in meters.values:
        _add_balance(findings, results, site, rated, meters)
    elif any(f"{name}.p_kw" in meters.values for name in electric_devices(site)):
        findings.notes.append(Problem(GRID_METER, "is not metered, so the devices' meters give no loss"))
    return findings


def _phase_check(results: Results, solved: np.ndarray, tolerance: float) -> Check:
    """Against the whole loss, since a phase that carries little may lose next to nothing."""
    planned = summed(results, "planned_networks", [f"electric_loss_{phase}_kw" for phase in PHASES], solved)
    simulated = summed(results, "feeder", [f"loss_{phase}_kw" for phase in PHASES], solved)
    gaps = np.nan_to_num(planned - simulated) / max(simulated.sum(), 1e-9)
    listed = ", ".join(f"{phase} {gap:+z.1%}" for phase, gap in zip(PHASES, gaps, strict=True))
    return Check(
        "planned loss by phase", bool(np.abs(gaps).max() <= tolerance), f"{listed} of the whole loss"
    )


def _add_branch_meters(
    findings: NetworkFindings, results: Results, meters: Meters, hours: float, tolerance: float
) -> None:
    metered = [
        name for name in findings.elements if {f"{name}.p_in_kw", f"{name}.p_out_kw"} <= meters.values.keys()
    ]
    if not metered:
        return
    apart = []
    for name, simulated_kw in zip(metered, stored(results, "branches.loss_kw", metered).T, strict=True):
        ends_kw = np.array([meters.values[f"{name}.p_in_kw"], meters.values[f"{name}.p_out_kw"]])
        known = np.isfinite(ends_kw.sum(axis=0) + simulated_kw)
        if not known.any():
            continue
        in_kwh, out_kwh = hours * ends_kw[:, known].sum(axis=1)
        band_kwh = error_band_kwh(meters.accuracy.electric, hours * np.abs(ends_kw[:, known]).sum(axis=1))
        simulated_kwh = hours * simulated_kw[known].sum()
        if abs(in_kwh - out_kwh - simulated_kwh) > band_kwh + tolerance * simulated_kwh:
            apart.append(name)
        scale = len(known) / known.sum()
        findings.elements[name] = replace(
            findings.elements[name], metered_kwh=scale * (in_kwh - out_kwh), metered_band_kwh=scale * band_kwh
        )
    finding = (
        f"{some(apart)}: off the simulation" if apart else f"all {len(metered)} agree with the simulation"
    )
    findings.checks.append(Check("metered branches", not apart, finding))


def _add_balance(
    findings: NetworkFindings, results: Results, site: Site, rated: FeederModel, meters: Meters
) -> None:
    """What the grid's meter counts beyond the devices', against the rated feeder's loss at those powers."""
    grid_kw, names = meters.values[GRID_METER], electric_devices(site)
    unmetered = [name for name in names if f"{name}.p_kw" not in meters.values]
    from_run = len(unmetered) == len(names)
    if from_run:
        device_kw = stored(results, "devices", [f"{name}.p_kw" for name in names])
    else:
        names = [name for name in names if name not in unmetered]
        device_kw = meters.block(names, "p_kw", len(grid_kw))
        if unmetered:
            findings.notes.append(Problem(some(unmetered), "no meter, so their power counts as unexplained"))
    # A run holds each device's power at rated voltage, and a real meter what it drew.
    metered = not (from_run or meters.simulated)
    explained_kw, own_kw = _rated_kw(site, rated, names, np.nan_to_num(device_kw), metered)
    lost_kw = grid_kw - device_kw.sum(axis=1) - own_kw
    known = np.isfinite(lost_kw + explained_kw)
    if not known.any():
        findings.notes.append(Problem(GRID_METER, "there is no step in which all electricity meters read"))
        return
    if not known.all():
        cause = f"all meters read in {known.mean():.0%} of the steps; the metered loss is scaled to the run"
        findings.notes.append(Problem(GRID_METER, cause))
    hours = site.scenario.time.step / 3600
    through_kwh = hours * np.abs(np.column_stack([grid_kw, device_kw])[known]).sum(axis=0)
    band_kwh = error_band_kwh(meters.accuracy.electric, through_kwh)
    findings.total = replace(
        findings.total,
        metered_kwh=hours * float(lost_kw[known].sum() / known.mean()),
        metered_band_kwh=band_kwh / known.mean(),
    )
    findings.unexplained_kwh = hours * float((lost_kw - explained_kw)[known].sum())
    findings.unexplained_band_kwh = band_kwh
    findings.series_kw["metered"] = lost_kw
    findings.checks.append(unexplained_check("electricity", findings.unexplained_kwh, band_kwh))


def _rated_kw(site: Site, model: FeederModel, names: list[str], device_kw: Array, metered: bool) -> Array:
    """By step: the loss, and what the network's own loads take."""
    to_points, engine = model.connect(site.scenario.devices[name] for name in names), model.start_engine()
    parts = np.array_split(device_kw, math.ceil(len(device_kw) / _CASES_AT_ONCE))
    flows = (model.flow(to_points @ part.T, engine=engine, metered=metered) for part in parts)
    return np.hstack([[flow.loss_kw.sum(axis=0), flow.unmetered_kw] for flow in flows])
