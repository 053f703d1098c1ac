"""The feeder and the heat network over time."""

import numpy as np

from equiwatt.report.markup import Html, columns
from equiwatt.report.periods import Period
from equiwatt.report.plots import INK, PALETTE, PLANNED, SIMULATED, chart, figure, series
from equiwatt.report.stored import StoredRun
from equiwatt.results.store.settings import section_settings
from equiwatt.scenarios.messages import Array, Json

_WARM, _COOL = PALETTE[5], PALETTE[0]


def feeder_figures(run: StoredRun, period: Period) -> Html:
    time, feeder = run.axis(period), run.table("feeder", period)
    phases = "abc" if "max_unbalance_percent" in feeder else ""

    def lines(column: str, whole: str, of_phase: str = "phase {}", dashed: bool = False) -> list[Json]:
        """One for each phase, or else one in all. `column` has a `{}` for the phase."""
        return [
            series(of_phase.format(phase), feeder[column.format(f"_{phase}")], colour=colour, dashed=dashed)
            for phase, colour in zip(phases, PALETTE, strict=False)
        ] or [series(whole, feeder[column.format("")])]

    imports = lines("grid{}_kw", "import") + (
        [series("all", feeder["grid_kw"], colour=INK)] if phases else []
    )
    figures = [
        figure(
            "Exchange with the public grid", {"": chart("kW imported", imports, from_zero=True)}, time=time
        )
    ]
    if settings := section_settings(run.header, "feeder"):
        tightest = {key: settings[key] for key in ("v_min_pu", "v_max_pu", "max_loading_percent")}
        tightest |= run.header.get("feeder_limits", {})
        own = (
            "The lines mark the tightest of the network's own limits."
            if settings | tightest != settings
            else ""
        )
        voltages = lines("v_max{}_pu", "highest bus", "highest on {}", dashed=True)
        voltages += lines("v_min{}_pu", "lowest bus", "lowest on {}")
        limits = {"lower limit": tightest["v_min_pu"], "upper limit": tightest["v_max_pu"]}
        loading = lines("max_loading{}_percent", "most loaded line or transformer")
        rating = {"limit": tightest["max_loading_percent"]}
        loss = _loss(run, period, "electric", feeder["loss_kw"])
        if phases:
            loss = {"All": loss[""]} | {
                f"Phase {x}": _loss(run, period, "electric", feeder[f"loss_{x}_kw"], f"_{x}")[""]
                for x in phases
            }
        figures += [
            figure("Electric loss", loss, time=time),
            figure("Voltage", {"": chart("pu", voltages, limits=limits)}, own, time=time),
            figure(
                "Loading", {"": chart("% of rating", loading, limits=rating, from_zero=True)}, own, time=time
            ),
        ]
        if phases:
            worst = [series("most unbalanced bus", feeder["max_unbalance_percent"])]
            unbalance = chart("%", worst, limits={"limit": settings["max_unbalance_percent"]}, from_zero=True)
            caption = "The negative-sequence voltage as a share of the positive one."
            figures.append(figure("Voltage unbalance", {"": unbalance}, caption, time=time))
    return columns(*figures)


def heat_figures(run: StoredRun, period: Period) -> Html:
    if "heat_network" not in run.header["layouts"]:
        return Html()
    time, heat = run.axis(period), run.table("heat_network", period)
    temperatures = [
        series("supply", heat["t_supply_c"], colour=_WARM),
        series("return", heat["t_return_c"], colour=_COOL),
    ]
    planned_c = run.table("planned_networks", period, _PLANNED)["t_supply_c"]
    if np.isfinite(planned_c).any():
        temperatures.append(series("planned supply", planned_c, colour=PALETTE[6], dashed=True))
    flows = {
        "source_kw": "from the source",
        "delivered_kw": "delivered",
        "unmet_kw": "unmet",
        "dumped_kw": "dumped",
    }
    source = {
        "Temperature": chart("°C", temperatures),
        "Heat": chart("kW", [series(name, heat[key]) for key, name in flows.items()], from_zero=True),
        "Flow": chart("kg/s", [series("flow", heat["m_dot_kg_s"])], from_zero=True),
        "Pump lift": chart("bar", [series("lift", heat["lift_bar"])], from_zero=True),
    }
    loss = figure("Heat loss", _loss(run, period, "heat", heat["loss_kw"]), time=time)
    return columns(figure("At the heat source", source, time=time), loss)


# Read together, since the table is wide.
_PLANNED = ("electric_loss_kw", "heat_loss_kw", "t_supply_c", *(f"electric_loss_{x}_kw" for x in "abc"))


def _loss(
    run: StoredRun, period: Period, carrier: str, simulated_kw: Array, phase: str = ""
) -> dict[str, Json]:
    planned_kw = run.table("planned_networks", period, _PLANNED)[f"{carrier}_loss{phase}_kw"]
    lines = [
        series("simulated", simulated_kw, colour=SIMULATED),
        series("planned", planned_kw, colour=PLANNED),
    ]
    return {"": chart("kW", lines, from_zero=True)}
