"""The feeder and the heat network over time."""

import numpy as np

from equiwatt.report.markup import Html, columns
from equiwatt.report.periods import Period
from equiwatt.report.plots import PALETTE, PLANNED, SIMULATED, chart, figure, series
from equiwatt.report.stored import StoredRun
from equiwatt.results.store.settings import section_settings
from equiwatt.scenarios.messages import Array, Json

_WARM, _COOL = PALETTE[5], PALETTE[0]


def feeder_figures(run: StoredRun, period: Period) -> Html:
    time, feeder = run.axis(period), run.table("feeder", period)
    exchange = {"": chart("kW imported", [series("import", feeder["grid_kw"])], from_zero=True)}
    figures = [figure("Exchange with the public grid", exchange, time=time)]
    if settings := section_settings(run.header, "feeder"):
        voltages = [series("highest bus", feeder["v_max_pu"]), series("lowest bus", feeder["v_min_pu"])]
        limits = {"lower limit": settings["v_min_pu"], "upper limit": settings["v_max_pu"]}
        loading = [series("most loaded line or transformer", feeder["max_loading_percent"])]
        rating = {"limit": settings["max_loading_percent"]}
        figures += [
            figure("Electric loss", _loss(run, period, "electric", feeder["loss_kw"]), time=time),
            figure("Voltage", {"": chart("pu", voltages, limits=limits)}, time=time),
            figure("Loading", {"": chart("% of rating", loading, limits=rating, from_zero=True)}, time=time),
        ]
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


_PLANNED = ("electric_loss_kw", "heat_loss_kw", "t_supply_c")  # read together, since the table is wide


def _loss(run: StoredRun, period: Period, carrier: str, simulated_kw: Array) -> dict[str, Json]:
    planned_kw = run.table("planned_networks", period, _PLANNED)[f"{carrier}_loss_kw"]
    lines = [
        series("simulated", simulated_kw, colour=SIMULATED),
        series("planned", planned_kw, colour=PLANNED),
    ]
    return {"": chart("kW", lines, from_zero=True)}
