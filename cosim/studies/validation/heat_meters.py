"""What the heat meters say: each pipe's loss, and the heat that nobody accounts for."""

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
from equiwatt.studies.validation.findings import Check, LossyPipe, NetworkFindings, unexplained_check
from equiwatt.studies.validation.meters import HEAT_UNITS, Meters, error_band_kwh
from equiwatt.studies.validation.network_fit import EXCESS, NetworkFit, fit_network
from equiwatt.studies.validation.records import stored
from equiwatt.studies.validation.replay import Drive, pipe_flows_kg_s


def ground_c(site: Site, model: HeatModel, steps: int) -> Array:
    time = site.scenario.time
    return np.asarray(model.t_ground_c(time.start_s + time.step * (np.arange(steps) + 0.5)))


def add_heat_meters(
    findings: NetworkFindings, results: Results, site: Site, rated: HeatModel, meters: Meters
) -> None:
    names, steps = rated.junction_names, len(findings.series_kw["simulated"])
    read = {signal: meters.block(names, signal, steps) for signal in HEAT_UNITS}
    if all(np.isnan(values).all() for values in read.values()):
        return
    run = {signal: np.nan_to_num(stored(results, f"junctions.{signal}", names)) for signal in HEAT_UNITS}
    loss_kw, storing_kw = stored(results, "heat_network", ["loss_kw", "storing_kw"]).T

    fit, sent = None, np.flatnonzero(np.isfinite(read["t_supply_c"][:, rated.source_index]))
    if len(sent):
        span = slice(sent[0], sent[-1] + 1)
        drive, arriving_c, notes = _drive(site, rated, read, run, span)
        fit = fit_network(rated, drive, arriving_c, meters.accuracy, meters.period_steps)
        findings.notes += notes
    if fit is None:
        cause = "pipes cannot be fitted without some hours of t_supply_c, at the source and at a substation"
        findings.notes.append(Problem("meters", cause))
    else:
        _add_fit(findings, rated, fit, steps * site.scenario.time.step / 3600)
        loss_kw[span], storing_kw[span] = fit.replayed.loss_kw.sum(axis=1), fit.replayed.storing_kw
        if span.stop - span.start < steps:
            cause = (
                f"cover {(span.stop - span.start) / steps:.0%} of the run; the metered loss is scaled to it"
            )
            findings.notes.append(Problem("meters", cause))

    metered = np.asarray(np.isfinite(read["heat_kw"]).any(axis=0))
    if metered[rated.source_index] and metered.sum() > 1:
        if unmetered := [names[at] for at in np.flatnonzero(~metered & run["heat_kw"].any(axis=0))]:
            findings.notes.append(
                Problem(some(unmetered), "no heat meter, so their heat counts as unexplained")
            )
        heat_kw = read["heat_kw"]
        if np.nansum(heat_kw[:, rated.source_index]) > 0 > run["heat_kw"][:, rated.source_index].sum():
            heat_kw[:, rated.source_index] *= -1  # a plant's own meter counts what it sends as positive
        _add_balance(
            findings, heat_kw[:, metered], loss_kw, storing_kw, site.scenario.time.step / 3600, meters
        )


def _drive(
    site: Site, model: HeatModel, read: dict[str, Array], run: dict[str, Array], span: slice
) -> tuple[Drive, Array, list[Problem]]:
    """The replay's input, the temperatures to hold it against, and a note on flows that no meter gave."""
    source, flow_kg_s = model.source_index, read["m_dot_kg_s"][span]
    cooling_k = (read["t_supply_c"] - read["t_return_c"])[span]
    from_heat_kg_s = read["heat_kw"][span] / (CP_KJ_PER_KGK * np.where(cooling_k > 1, cooling_k, np.nan))
    flow_kg_s = np.where(np.isnan(flow_kg_s), from_heat_kg_s, flow_kg_s)
    flow_kg_s[:, source] = 0
    guessed = np.isnan(flow_kg_s).all(axis=0) & run["m_dot_kg_s"][span].any(axis=0)
    station_kg_s = _filled(flow_kg_s, run["m_dot_kg_s"][span])
    station_kg_s[:, source] = -station_kg_s.sum(axis=1)

    t_supply_c, t_return_c = (
        _filled(read[key][span], run[key][span]) for key in ("t_supply_c", "t_return_c")
    )
    t_out_c = np.where(station_kg_s > 0, t_return_c, t_supply_c)
    t_ground_c = ground_c(site, model, span.stop)[span]
    flows_kg_s = pipe_flows_kg_s(model, station_kg_s)
    drive = Drive(site.scenario.time.step, station_kg_s, flows_kg_s, t_out_c, t_ground_c)
    arriving_c = np.where(np.isnan(read["t_supply_c"][span, source, None]), np.nan, read["t_supply_c"][span])
    names = [model.junction_names[at] for at in np.flatnonzero(guessed)]
    notes = [Problem(some(names), "no flow is metered, so the fit uses the run's")] if names else []
    return drive, arriving_c, notes


def _filled(metered: Array, simulated: Array) -> Array:
    """Gaps are bridged, and a column without any reading is the run's."""
    filled, steps = simulated.copy(), np.arange(len(metered))
    for column, known in enumerate(np.isfinite(metered).T):
        if known.any():
            filled[:, column] = np.interp(steps, steps[known], metered[known, column])
    return filled


def _add_fit(findings: NetworkFindings, model: HeatModel, fit: NetworkFit, run_hours: float) -> None:
    names, rated_kwh = model.pipe_names, run_hours * fit.rated_kw.mean(axis=0)
    for name, factor, band, kwh in zip(names, fit.factors, fit.bands, rated_kwh, strict=True):
        if name in findings.elements and not math.isnan(factor):
            metered = {"metered_kwh": float(factor * kwh), "metered_band_kwh": float(band * kwh)}
            findings.elements[name] = replace(findings.elements[name], **metered)
    total_kwh = float(rated_kwh.sum())
    findings.total = replace(
        findings.total, metered_kwh=fit.total_factor * total_kwh, metered_band_kwh=fit.total_band * total_kwh
    )
    for pipe, rivals in fit.lossy.items():
        factor = float(fit.factors[pipe])
        loss_w_per_mk = factor * float(model.pipework.loss_w_per_mk[SUPPLY, pipe])
        lossy = LossyPipe(factor, float(fit.bands[pipe]), loss_w_per_mk, [names[other] for other in rivals])
        findings.lossy_pipes[names[pipe]] = lossy

    named = [
        f"{name} loses {pipe.factor:.2f} ± {pipe.band:.2f} times its rating"
        + (f" (or else it is {some(pipe.rivals)})" if pipe.rivals else "")
        for name, pipe in findings.lossy_pipes.items()
    ]
    watched = int(np.sum(fit.bands < 0.5))
    healthy = (
        f"none is over {1 + EXCESS:g} times its rating; a doubling would show in {watched} of {len(names)}"
    )
    findings.checks.append(Check("lossy pipes", not named, "; ".join(named) or healthy))


def _add_balance(
    findings: NetworkFindings, heat_kw: Array, loss_kw: Array, storing_kw: Array, hours: float, meters: Meters
) -> None:
    """What was fed beyond what was drawn and stored, against the loss that the pipes explain."""
    lost_kw = -heat_kw.sum(axis=1) - storing_kw
    known = np.isfinite(lost_kw)
    if not known.any():
        findings.notes.append(Problem("meters", "there is no step in which all heat meters read"))
        return
    band_kwh = error_band_kwh(meters.accuracy.heat, hours * np.abs(heat_kw[known]).sum(axis=0))
    findings.unexplained_kwh = hours * float((lost_kw - loss_kw)[known].sum())
    findings.unexplained_band_kwh = band_kwh
    findings.series_kw["metered"] = lost_kw
    findings.checks.append(unexplained_check("heat", findings.unexplained_kwh, band_kwh))
    if not findings.total.metered_band_kwh < band_kwh / known.mean():  # the fit is absent, or less sure
        metered_kwh = hours * float(lost_kw[known].sum() / known.mean())
        findings.total = replace(
            findings.total, metered_kwh=metered_kwh, metered_band_kwh=band_kwh / known.mean()
        )
