"""What the devices did: by party, in the stores, and against the plan."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from equiwatt.report.markup import Html, columns, number, panel, table
from equiwatt.report.periods import Period
from equiwatt.report.plots import INK, PALETTE, PLANNED, SIMULATED, chart, figure, in_groups, series
from equiwatt.report.stored import StoredRun, Table
from equiwatt.scenarios.messages import Json

_CARRIERS = {"p_kw": "Electricity", "heat_kw": "Heat"}
_SIGNALS = (*_CARRIERS, "soc", "t_room_c")
_KINDS = {  # as people call them, and a colour that is the same in every report
    "electric_load": ("demand", "#5b7c99"),
    "heat_load": ("heat demand", "#7f9bb3"),
    "building": ("buildings", "#b4c4d2"),
    "pv": ("PV", "#f0c020"),
    "wind_turbine": ("wind", "#56b4e9"),
    "battery": ("batteries", "#009e73"),
    "ev": ("cars", "#0072b2"),
    "heat_tank": ("tanks", "#009e73"),
    "chp": ("CHP", "#d9691e"),
    "gas_boiler": ("boilers", "#8c564b"),
    "electric_heater": ("heaters", "#c5598f"),
    "heat_pump": ("heat pumps", "#6f58b5"),
    "power_to_gas": ("power-to-gas", "#7d8b23"),
    "orc": ("ORC", "#b3261e"),
    "chiller": ("chillers", "#17becf"),
}
_IDLE_KW = 1e-4


def dispatch(run: StoredRun, period: Period) -> Html:
    actual, figures = _signals(run, "devices", period), []
    for signal, carrier in _CARRIERS.items():
        busy = [name for name in run.devices if (np.abs(actual[f"{name}.{signal}"]) > _IDLE_KW).any()]
        views = {
            label: _stack(run, actual, signal, names, by_kind=at == 0)
            for at, (label, names) in enumerate(_by_party(run, busy).items())
        }
        caption = "Drawn above zero, fed in below. The net leaves out the network's loss."
        figures.append(figure(carrier, views, caption, time=run.axis(period), by="party"))
    return columns(*figures)


def starts(run: StoredRun) -> Html:
    units = run.summary["switching"]
    rows = [(name, number(unit["starts"], 0), number(unit["running_h"])) for name, unit in units.items()]
    return (
        panel("Units that switch", table(("Unit", "Starts", "Running hours"), rows, most=7))
        if rows
        else Html()
    )


def storage(run: StoredRun, period: Period) -> Html:
    actual, time = _signals(run, "devices", period), run.axis(period)

    def states(signal: str, factor: float) -> list[Json]:
        names = [name for name in run.devices if f"{name}.{signal}" in actual]
        return [series(name, factor * actual[f"{name}.{signal}"], "line") for name in names]

    bands = {(own["t_min_c"], own["t_max_c"]) for own in run.devices.values() if own["kind"] == "building"}
    limits = dict(zip(("too cold", "too warm"), bands.pop(), strict=True)) if len(bands) == 1 else {}
    return columns(
        figure("State of charge", in_groups("% of capacity", states("soc", 100), range=[0, 100]), time=time),
        figure(
            "Room temperature", in_groups("°C", states("t_room_c", 1), limits=limits, least_span=1), time=time
        ),
    )


def plan_against_actual(run: StoredRun, period: Period) -> Html:
    actual, planned, figures = _signals(run, "devices", period), _signals(run, "planned_devices", period), []
    for signal, carrier in _CARRIERS.items():
        keys = {name: key for name in run.devices if (key := f"{name}.{signal}") in planned}
        busy = [
            n for n, key in keys.items() if (np.fmax(abs(actual[key]), abs(planned[key])) > _IDLE_KW).any()
        ]
        views = {}
        for at, (label, names) in enumerate(_by_party(run, busy).items()):
            plan_kw, real_kw = (
                np.array([table[keys[name]] for name in names]) for table in (planned, actual)
            )
            if at == 0 and signal == "heat_kw":  # a site's net heat is only what the pipes lose
                label, plan_kw, real_kw = "Whole site, heat drawn", plan_kw.clip(0), real_kw.clip(0)
            lines = [series("actual", real_kw.sum(axis=0), colour=SIMULATED)]
            lines.append(series("planned", plan_kw.sum(axis=0), colour=PLANNED))
            views[label] = chart("kW", lines, least_span=1)
        caption = "Scheduled devices, against the plan then in force. Drawn is positive."
        title = f"{carrier}, planned and actual"
        figures.append(figure(title, views, caption, time=run.axis(period), by="party"))
    return columns(*figures)


def _signals(run: StoredRun, name: str, period: Period) -> Table:
    return run.table(name, period, [key for key in run.reader.columns(name) if _signal(str(key)) in _SIGNALS])


def _signal(key: str) -> str:
    return key.rpartition(".")[2]


def _by_party(run: StoredRun, names: Iterable[str]) -> dict[str, list[str]]:
    """The whole site comes first."""
    owned: dict[str, list[str]] = {party: [] for party in run.header["parties"]}
    for name in names:
        owned[run.devices[name]["owner"]].append(name)
    groups = {"Whole site": list(names)} | {f"Party: {party}": own for party, own in owned.items()}
    return {label: members for label, members in groups.items() if members}


def _stack(run: StoredRun, actual: Table, signal: str, names: list[str], by_kind: bool) -> Json:
    flows_kw: dict[tuple[str, str | None], np.ndarray] = defaultdict(float)  # type: ignore[arg-type]
    for name in names:
        kind = run.devices[name]["kind"]
        grouped = by_kind or len(names) > len(PALETTE)
        flows_kw[_KINDS.get(kind, (kind, None)) if grouped else (name, None)] += actual[f"{name}.{signal}"]
    layers = [series(label, flow_kw, "stack", colour) for (label, colour), flow_kw in flows_kw.items()]
    return chart("kW", [*layers, series("net", np.sum(list(flows_kw.values()), axis=0), colour=INK)])
