"""The heat network's losses and delays: planned, by the closed form, simulated and metered."""

import math
from dataclasses import replace

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.pipework import SUPPLY
from equiwatt.networks.heat.water import CP_KJ_PER_KGK
from equiwatt.results.results import Results
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.text import some
from equiwatt.studies.validation.delay import lag_s, travel_times_s
from equiwatt.studies.validation.findings import Check, Delay, Loss, NetworkFindings, plan_check
from equiwatt.studies.validation.heat_meters import add_heat_meters, ground_c
from equiwatt.studies.validation.meters import Meters
from equiwatt.studies.validation.records import stored, summed
from equiwatt.studies.validation.replay import Drive

DELAY_TOLERANCE = 0.2  # or one step, if that is more
_DELAY_SPAN_S = 7 * 86_400  # delays are traced over the run's beginning, at the cost of simulating it again


def heat_findings(
    results: Results, site: Site, plant: HeatModel, meters: Meters, tolerance: float
) -> NetworkFindings:
    rated, names, hours = site.planning_heat or plant, plant.pipe_names, site.scenario.time.step / 3600
    simulated_kw = stored(results, "heat_network", ["loss_kw"])[:, 0]
    planned_kw = stored(results, "planned_networks", ["heat_loss_kw"])[:, 0]
    every = np.ones(len(simulated_kw), dtype=bool)
    planned = hours * summed(results, "planned_networks", [f"{name}.loss_kw" for name in names], every)
    simulated = hours * summed(results, "pipes.loss_kw", names, every)
    closed = hours * len(every) * _closed_form_kw(results, site, plant, rated, every)
    elements = {
        name: Loss(*map(float, row)) for name, *row in zip(names, planned, closed, simulated, strict=True)
    }
    planned_kwh = hours * float(summed(results, "planned_networks", ["heat_loss_kw"], every)[0])
    total = Loss(planned_kwh, float(np.nansum(closed)), hours * float(simulated_kw.sum()))

    series_kw = {"planned": planned_kw, "simulated": simulated_kw}
    findings = NetworkFindings(total, elements, [plan_check("heat", total, tolerance)], series_kw)
    _add_delays(findings, results, site, plant, meters)
    add_heat_meters(findings, results, site, rated, meters)
    return findings


def _closed_form_kw(
    results: Results, site: Site, plant: HeatModel, rated: HeatModel, every: np.ndarray
) -> Array:
    """Eqs. 26 and 27 of W. Li et al. 2022: λ·c·m·(T_in − T_ground), with λ = 1 − exp(−ζ·L / (c·m)).

    They know one constant flow, for which we take the run's mean, and no return pipe.
    """
    work, count = plant.pipework, len(every)
    by_name = dict(zip(rated.pipe_names, rated.pipework.loss_kw_per_k[SUPPLY], strict=True))
    loss_kw_per_k = np.array([by_name.get(name, math.nan) for name in plant.pipe_names])
    size_kg_s = summed(results, "pipes.m_dot_kg_s", plant.pipe_names, every, np.abs) / count
    forward = summed(results, "pipes.m_dot_kg_s", plant.pipe_names, every) >= 0
    t_supply_c = summed(results, "junctions.t_supply_c", plant.junction_names, every) / count
    above_ground_k = t_supply_c[np.where(forward, work.start, work.end)] - ground_c(site, rated, count).mean()
    rate_kw_per_k = CP_KJ_PER_KGK * size_kg_s
    return np.asarray(-np.expm1(-loss_kw_per_k / (rate_kw_per_k + 1e-30)) * rate_kw_per_k * above_ground_k)


def _add_delays(
    findings: NetworkFindings, results: Results, site: Site, plant: HeatModel, meters: Meters
) -> None:
    step_s, names = site.scenario.time.step, plant.junction_names
    steps = math.ceil(_DELAY_SPAN_S / step_s)
    station_kg_s = stored(results, "junctions.m_dot_kg_s", names, steps)
    flow_kg_s = stored(results, "pipes.m_dot_kg_s", plant.pipe_names, steps)[:, None].repeat(2, axis=1)
    planned_s = stored(results, "planned_networks", [f"{name}.delay_s" for name in names], steps)
    unused = np.zeros_like(station_kg_s)
    travel_s = travel_times_s(plant, Drive(step_s, station_kg_s, flow_kg_s, unused, unused[:, 0]))

    sent_c, untraced = meters.values.get(f"{plant.source}.t_supply_c"), []
    # Heat that left before the run began, or that only trickled, says nothing of the run's plans.
    longest_judged_s = max(step_s * len(station_kg_s), 2 * 3600)
    # Weighed by heat and not by flow, which a bypass or a cold start swells without serving anybody.
    drawn_kw = np.maximum(stored(results, "junctions.heat_kw", names, steps), 0)
    totals_kw = drawn_kw.sum(axis=0)
    trickle_kw = 0.01 * np.median(totals_kw[totals_kw > 0]) if totals_kw.any() else 0.0
    for at, name in enumerate(names):
        weights = drawn_kw[:, at] * (station_kg_s[:, at] > 0)
        if at == plant.source_index or not weights.any():
            continue
        both = np.isfinite(planned_s[:, at] + travel_s[:, at]) & (weights > 0)
        judged = weights * both if both.any() else weights  # the two medians are of the same steps
        delay = Delay(_median(planned_s[:, at], judged), _median(travel_s[:, at], judged))
        if not delay.simulated_s <= longest_judged_s or weights.sum() < trickle_kw:
            untraced.append(name)
            continue
        if sent_c is not None and (arrived_c := meters.values.get(f"{name}.t_supply_c")) is not None:
            longest_s = 3 * delay.simulated_s + 3600
            delay = replace(delay, metered_s=lag_s(sent_c[:steps], arrived_c[:steps], step_s, longest_s))
        findings.delays[name] = delay
    if untraced:
        findings.notes.append(Problem(some(untraced), "drew too little during this run to judge the delay"))

    gaps = {
        name: abs(delay.planned_s - delay.simulated_s) / max(DELAY_TOLERANCE * delay.simulated_s, step_s)
        for name, delay in findings.delays.items()
        if not math.isnan(delay.planned_s)
    }
    if gaps:
        name = max(gaps, key=gaps.__getitem__)
        worst = findings.delays[name]
        finding = f"at worst {worst.planned_s / 60:.1f} min against {worst.simulated_s / 60:.1f}, at {name}"
        limit = f"the tolerance is {100 * DELAY_TOLERANCE:g} % or one step"
        findings.checks.append(Check("planned delay", gaps[name] <= 1, f"{finding}; {limit}"))


def _median(values: Array, weights: Array) -> float:
    """Not the mean, which the stale water after a standstill would rule."""
    known = np.isfinite(values) & (weights > 0)
    if not known.any():
        return math.nan
    return float(np.quantile(values[known], 0.5, weights=weights[known], method="inverted_cdf"))
