"""A pandapower network's loads, generators and storage, as devices."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.source import Net
from equiwatt.networks.heat.model import some
from equiwatt.scenarios.errors import Problem
from equiwatt.studies.starter.draft import (
    EXAMPLE_KW,
    FLEXIBLE_LOADS,
    OPERATOR,
    Draft,
    Entry,
    areas_of,
    rounded,
)

# A year's energy divided by its highest quarter of an hour, for each BDEW profile.
FULL_LOAD_H = {"h25": 4358, "g25": 3730, "l25": 4161}
SHIFTABLE_SHARE = 0.15
STORAGE_H = 2  # where a file gives only one of power and capacity

_PROFILES = {"g25": r"\bG\d|\bCI\d|\bLoad [CI]\d|commerc|industr|office|shop", "l25": r"\bL\d-|farm|agri"}
_GENERATORS = {
    "pv": r"(?<![a-z])pv|solar|photovolt",
    "wind_turbine": r"wind|(?<![a-z])(wp|wka|wt)(?![a-z])",
    "chp": r"chp|bhkw|diesel|fuel|gas|bio|hydro|engine|turbine",
}
_LOADS = (
    "Each load's power in the network is taken as its yearly peak. Assumed: the standard profile, and that\n"
    "the largest loads can shift some demand within the day. For measured demand, write\n"
    "demand_kw: {file: meters.csv, column: NAME}."
)
_SOURCES = "Sun and wind follow the weather. Any other generator burns gas when that pays."


@dataclass(frozen=True)
class _Element:
    """A row of one of pandapower's tables, at a bus that is connected."""

    table: str
    label: str
    bus: str
    row: dict[str, Any]

    def number(self, column: str) -> float:
        """0 where the file has none."""
        value = self.row.get(column)
        return float(value) if isinstance(value, int | float) and math.isfinite(value) else 0.0

    @property
    def power_kva(self) -> complex:
        """As the table counts it: drawn by a load, fed by a generator."""
        scaling = 1000 * self.number("scaling")
        if self.table == "motor":
            share = self.number("loading_percent") / (self.number("efficiency_percent") or 100)
            p_kw, cos_phi = scaling * self.number("pn_mech_mw") * share, self.number("cos_phi") or 1
            return complex(p_kw, p_kw * math.sqrt(1 - cos_phi**2) / cos_phi)
        if self.table.endswith("ward"):
            return 1000 * complex(self.number("ps_mw"), self.number("qs_mvar"))
        phases = ("_a", "_b", "_c") if self.table.startswith("asymmetric") else ("",)
        return scaling * sum(complex(self.number(f"p{x}_mw"), self.number(f"q{x}_mvar")) for x in phases)

    @property
    def rating_kw(self) -> float:
        """Its power, or if it stands idle in the file, its rating."""
        return abs(self.power_kva.real) or 1000 * (abs(self.number("max_p_mw")) or self.number("sn_mva"))

    @property
    def power_factor(self) -> dict[str, float]:
        power = self.power_kva
        factor = round(abs(power.real) / abs(power), 4) if power.real else 1.0
        return (
            {} if factor == 1 else {"power_factor": math.copysign(max(factor, 1e-4), power.real * power.imag)}
        )

    def first_match(self, patterns: dict[str, str]) -> str | None:
        """The first key whose pattern is in its type, or else in its profile or name."""
        for text in (self.row.get("type"), self.row.get("profile"), self.label):
            for key, pattern in patterns.items():
                if isinstance(text, str) and re.search(pattern, text, re.IGNORECASE):
                    return key
        return None


def draft_feeder(net: Net, model: FeederModel, section: dict[str, Any], file: str) -> Draft:
    draft = Draft(section)
    loads, generators, stores = [], [], []
    for element in _elements(net, model, draft.notes, file):
        is_generator = element.table.endswith("gen")
        if element.table == "storage":
            stores.append(element)
        elif is_generator != (element.power_kva.real < 0):  # a negative load generates, and the reverse
            generators.append(element)
        else:
            loads.append(element)

    if not any(load.rating_kw for load in loads):
        bus = model.bus_names[-1]
        loads.append(_Element("load", "example load", bus, {"p_mw": EXAMPLE_KW / 1000, "scaling": 1}))
        cause = f"has no load with a power, so one of {EXAMPLE_KW} kW is assumed at {bus}"
        draft.notes.append(Problem("", cause, file))

    sizes_kw = [load.rating_kw for load in loads]
    at_buses_kw = dict.fromkeys(model.bus_names, 0.0)
    for load in loads:
        at_buses_kw[load.bus] += load.rating_kw
    owner_at = areas_of({bus: size_kw for bus, size_kw in at_buses_kw.items() if size_kw})
    largest = sorted(range(len(loads)), key=lambda position: -sizes_kw[position])[:FLEXIBLE_LOADS]
    draft.groups[_LOADS] = [
        _load(load, owner_at.get(load.bus, "area_1"), position in largest)
        for position, load in enumerate(loads)
    ]
    draft.groups[_SOURCES] = [_generator(element, owner_at) for element in generators]
    draft.groups["Storage."] = [_battery(element, owner_at) for element in stores]

    unknown = [
        element.label
        for element in generators
        if element.rating_kw and element.table != "gen" and not element.first_match(_GENERATORS)
    ]
    unrated = [entry.label for entries in draft.groups.values() for entry in entries if entry.missing]
    for labels, cause in (
        (unknown, "of no known type, so taken for PV"),
        (unrated, "without active power or rating, so written as comments for you to complete"),
    ):
        if labels:
            draft.notes.append(Problem("", f"{cause}: {some(labels)}", file))
    return draft


def _elements(net: Net, model: FeederModel, notes: list[Problem], file: str) -> Iterator[_Element]:
    tables = (
        "load",
        "asymmetric_load",
        "motor",
        "ward",
        "xward",
        "sgen",
        "asymmetric_sgen",
        "gen",
        "storage",
    )
    connected = set(model.circuit.buses)
    for table in tables:
        left_out = []
        for index, row in net[table].to_dict("index").items():
            name = row.get("name")
            label = name.strip() if isinstance(name, str) and name.strip() else f"{table} {index}"
            if not row["in_service"] or row["bus"] not in connected:
                left_out.append(label)
            elif not (table == "gen" and row["slack"]):  # that one stands for the public grid
                element = _Element(table, label, model.circuit.labels[row["bus"]], row)
                if element.power_kva or not table.endswith("ward"):
                    yield element
        if left_out:
            notes.append(Problem(table, f"out of service or cut off, so left out: {some(left_out)}", file))


def _load(load: _Element, owner: str, shiftable: bool) -> Entry:
    profile = load.first_match(_PROFILES) or "h25"
    demand = {"bdew": profile, "annual_kwh": rounded(load.rating_kw * FULL_LOAD_H[profile])}
    keys = {
        "kind": "electric_load",
        "owner": owner,
        "bus": load.bus,
        "demand_kw": demand,
        **load.power_factor,
    }
    if shiftable:
        keys["shiftable_share"] = SHIFTABLE_SHARE
    return Entry(load.label, keys, "" if load.rating_kw else "annual_kwh")


def _generator(element: _Element, owner_at: dict[str, str]) -> Entry:
    kind = element.first_match(_GENERATORS) or ("chp" if element.table == "gen" else "pv")
    owner = OPERATOR if kind == "chp" else owner_at.get(element.bus, OPERATOR)
    keys = {"kind": kind, "owner": owner, "bus": element.bus, "p_max_kw": rounded(element.rating_kw)}
    if kind == "chp":
        keys["heat_recovery"] = 0
    return Entry(element.label, keys | element.power_factor, "" if element.rating_kw else "p_max_kw")


def _battery(element: _Element, owner_at: dict[str, str]) -> Entry:
    stated_kw = 1000 * max(abs(element.number(column)) for column in ("sn_mva", "max_p_mw", "min_p_mw"))
    capacity_kwh = 1000 * element.number("max_e_mwh")
    power_kw = stated_kw or element.rating_kw or capacity_kwh / STORAGE_H
    keys = {
        "kind": "battery",
        "owner": owner_at.get(element.bus, OPERATOR),
        "bus": element.bus,
        "capacity_kwh": rounded(capacity_kwh or STORAGE_H * power_kw),
        "charge_max_kw": rounded(power_kw),
        "discharge_max_kw": rounded(power_kw),
    }
    return Entry(element.label, keys, "" if power_kw else "capacity_kwh and both powers")
