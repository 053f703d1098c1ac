"""Warnings about all in a network file that is filled in and has no effect."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from equiwatt.networks.feeder import columns
from equiwatt.networks.feeder.preparation import REFUSED, REPLACED
from equiwatt.networks.feeder.source import Net, element_labels, in_service
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.text import some

_DEVICE_TABLES = (*REPLACED, "gen")
_POWERS = ("p_mw", "q_mvar", "ps_mw", "qs_mvar", "pn_mech_mw", *(f"p_{x}_mw" for x in "abc"))
_UNLIMITED = 1e8  # converted files write 1e9 for no limit
_OF_THREE_PHASES = ("g0_us_per_km", "xn_ohm")


def column_class(table: str, column: str) -> str | None:
    """`used`, `idle` or `warned`, or None for a column that we do not know."""
    if column in columns.WARNED.get(table, ()):
        return "warned"
    if column in columns.USED.get(table, ()) or column in columns.USED_EVERYWHERE:
        return "used"
    return "idle" if column in columns.IDLE.get(table, ()) or column in columns.IDLE_EVERYWHERE else None


def table_class(table: str) -> str | None:
    """The same for a table, which may also be `refused`. The columns of the first kind have classes."""
    if table in columns.USED or table in columns.USED_TABLES:
        return "used"
    if table in columns.IDLE_TABLES or table.startswith(("res_", "_")):
        return "idle"
    return "warned" if table in columns.WARNED_TABLES else "refused" if table in REFUSED else None


def network_notes(net: Net, phases: int) -> list[Problem]:
    """Of the network itself, for every run."""
    tables = [table for table in columns.USED if table not in _DEVICE_TABLES]
    unknown = [name for name in _filled_tables(net) if table_class(name) is None]
    return [*_idle_taps(net), *_warned(net, tables, phases), *_unknown(net, tables, unknown)]


def device_notes(net: Net) -> list[Problem]:
    """Of what devices replace, for `init`."""
    tables = [name for name in _filled_tables(net) if name in columns.WARNED_TABLES]
    return [
        *(Problem(table, columns.WARNED_TABLES[table]) for table in tables),
        *_warned(net, list(_DEVICE_TABLES), phases=1),
        *_unknown(net, list(_DEVICE_TABLES), []),
    ]


def powered_buses(net: Net, connected: list[int]) -> dict[int, list[str]]:
    """By bus index: the loads, generators and stores that have a power in the file."""
    powered: dict[int, list[str]] = {}
    for table in (*_DEVICE_TABLES, "ward", "xward"):
        rows = in_service(net, table)
        rows = rows[~rows.slack.astype(bool)] if table == "gen" else rows
        has_power = rows.reindex(columns=list(_POWERS)).astype(float).fillna(0.0).any(axis=1)
        rows = rows[has_power & rows.bus.isin(connected)]
        for bus, label in zip(rows.bus, element_labels(net, table, rows.index), strict=True):
            powered.setdefault(int(bus), []).append(label)
    return powered


def _filled_tables(net: Net) -> list[str]:
    return [name for name, table in net.items() if hasattr(table, "columns") and len(table)]


def _filled(values: Any) -> Any:
    """The indices at which a column says anything."""

    def says_something(value: Any) -> bool:
        if isinstance(value, int | float | np.number | np.bool_):
            return 0 < abs(float(value)) < _UNLIMITED
        return not isinstance(value, str) or bool(value.strip())

    values = values.dropna()
    return values.index[np.array([says_something(value) for value in values], dtype=bool)]


def _warned(net: Net, tables: list[str], phases: int) -> Iterator[Problem]:
    for table in tables:
        rows = in_service(net, table)
        if table == "switch":
            rows = rows[rows.closed.astype(bool) & ~((rows.et == "b") & (rows.z_ohm > 0))]
        for column, cause in columns.WARNED.get(table, {}).items():
            matters = column in rows and (phases == 3 or column not in _OF_THREE_PHASES)
            if matters and len(filled := _filled(rows[column])):
                yield Problem(f"{table}.{column}", f"{cause} ({some(element_labels(net, table, filled), 3)})")


def _unknown(net: Net, tables: list[str], unknown_tables: list[str]) -> Iterator[Problem]:
    names = unknown_tables + [
        f"{table}.{column}"
        for table in tables
        for column in net[table]
        if column_class(table, column) is None and len(_filled(in_service(net, table)[column]))
    ]
    if names:
        yield Problem("", f"not known to pandapower's power flow, so not used: {', '.join(names)}")


def _idle_taps(net: Net) -> Iterator[Problem]:
    """A tap that is off neutral, or that a controller moves, acts only if all its columns are filled in."""
    controllers = in_service(net, "controller")["object"]
    for table, tap in (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")):
        keys = ("pos", "neutral", "side", "changer_type", "step_percent", "step_degree", "dependency_table")
        taps = in_service(net, table).reindex(columns=[f"{tap}_{key}" for key in keys]).set_axis(keys, axis=1)
        position, neutral, percent, degree = (taps[key].astype(float) for key in (*keys[:2], *keys[4:6]))
        moved = [
            index
            for controller in controllers
            if tap == "tap"
            and getattr(controller, "element", None) == table
            and hasattr(controller, "tap_pos")
            for index in np.atleast_1d(getattr(controller, "element_index", []))
        ]
        counts = (position.notna() & (position != neutral.fillna(0.0))) | taps.index.isin(moved)
        by_steps = counts & ~taps.index.isin(_filled(taps.dependency_table))
        turns = taps.changer_type.isin(["Ideal"]) & (degree.fillna(0.0) != 0)
        for key, lacking, example in (
            ("changer_type", by_steps & ~taps.changer_type.isin(["Ratio", "Symmetrical", "Ideal"]), "Ratio"),
            ("side", counts & ~taps.side.isin(["hv", "mv", "lv"]), "hv"),
            ("neutral", by_steps & neutral.isna(), "0"),
            ("step_percent", by_steps & (percent.fillna(0.0) == 0) & ~turns, "2.5"),
        ):
            if lacking.any():
                names = some(element_labels(net, table, taps.index[lacking]), 3)
                cause = f"as in pandapower, it has no effect without a {tap}_{key} such as {example}"
                yield Problem(f"{table}.{tap}_pos", f"{cause} ({names})")
