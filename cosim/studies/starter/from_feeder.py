"""A pandapower network's loads, generators and storage, as devices."""

from dataclasses import replace
from typing import Any

from equiwatt.networks.feeder.inventory import device_notes
from equiwatt.networks.feeder.model import FeederModel
from equiwatt.networks.feeder.source import Net
from equiwatt.scenarios.errors import InputError, Problem
from equiwatt.scenarios.spec.devices import Battery
from equiwatt.scenarios.text import some
from equiwatt.studies.starter.draft import (
    EXAMPLE_KW,
    FLEXIBLE_LOADS,
    OPERATOR,
    Draft,
    Entry,
    areas_of,
    rounded,
)
from equiwatt.studies.starter.feeder_elements import Element, file_elements
from equiwatt.studies.starter.feeder_profiles import FILE, Profiles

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
_OWN_PROFILES = f"\nWhere the network carries a profile of its own, that is used instead, from {FILE}."


def sorted_elements(
    net: Net, model: FeederModel, notes: list[Problem]
) -> tuple[list[Element], list[Element], list[Element]]:
    """Loads, generators and stores, in the order of the scenario. By phase, if that can be solved."""
    elements = list(file_elements(net, model, notes))
    by_phase = [part for element in elements for part in element.by_phase()]
    try:
        if any(part.phase for part in by_phase):
            FeederModel(net, phases=3)
            elements = by_phase
    except InputError as error:
        outcome = "so the feeder is taken as balanced, although its loads are not"
        notes += [replace(problem, cause=f"{problem.cause}; {outcome}") for problem in error.problems]
    loads, generators, stores = [], [], []
    for element in elements:
        is_generator = element.table.endswith("gen")
        if element.table == "storage":
            stores.append(element)
        elif is_generator != (element.power_kva.real < 0):  # a negative load generates, and the reverse
            generators.append(element)
        else:
            loads.append(element)
    return loads, generators, stores


def draft_feeder(net: Net, model: FeederModel, section: dict[str, Any], file: str) -> Draft:
    draft = Draft(section, notes=device_notes(net) if "file" in section else [])
    loads, generators, stores = sorted_elements(net, model, draft.notes)
    if any(element.phase for element in (*loads, *generators)):
        section["phases"] = 3

    if not any(load.rating_kw for load in loads):
        bus = model.bus_names[-1]
        loads.append(Element("load", "example load", bus, {"p_mw": EXAMPLE_KW / 1000, "scaling": 1}))
        cause = f"has no load with a power, so one of {EXAMPLE_KW} kW is assumed at {bus}"
        draft.notes.append(Problem("", cause))

    sizes_kw = [load.rating_kw for load in loads]
    at_buses_kw = dict.fromkeys(model.bus_names, 0.0)
    for load in loads:
        at_buses_kw[load.bus] += load.rating_kw
    owner_at = areas_of({bus: size_kw for bus, size_kw in at_buses_kw.items() if size_kw})
    largest = sorted(range(len(loads)), key=lambda position: -sizes_kw[position])[:FLEXIBLE_LOADS]
    profiles = Profiles(net)
    demands = [
        _load(load, owner_at.get(load.bus, "area_1"), position in largest, profiles)
        for position, load in enumerate(loads)
    ]
    sources = [_generator(element, owner_at, profiles) for element in generators]
    draft.files, draft.notes = profiles.files(), draft.notes + profiles.notes()
    draft.groups[_LOADS + (_OWN_PROFILES if draft.files else "")] = demands
    draft.groups[_SOURCES + (_OWN_PROFILES if draft.files else "")] = sources
    draft.groups["Storage."] = [_battery(element, owner_at) for element in stores]

    unknown = [
        element.label
        for element in generators
        if element.rating_kw and element.table != "gen" and not element.first_match(_GENERATORS)
    ]
    burning = [
        element.label
        for element, entry in zip(generators, sources, strict=True)
        if "available_kw" in entry.keys and _kind(element) == "chp"
    ]
    delta = [e.label for e in (*loads, *generators) if section.get("phases") and e.row.get("type") == "delta"]
    unrated = [entry.label for entries in draft.groups.values() for entry in entries if entry.missing]
    for labels, cause in (
        (unknown, "of no known type, so taken for PV"),
        (burning, "follow a profile and not a price, so written as PV with that profile"),
        (delta, "connected in delta, but taken as drawing from phase to neutral"),
        (unrated, "without active power or rating, so written as comments for you to complete"),
    ):
        if labels:
            draft.notes.append(Problem("", f"{cause}: {some(labels)}"))
    draft.notes = [replace(note, file=file) for note in draft.notes]
    return draft


def _load(load: Element, owner: str, shiftable: bool, profiles: Profiles) -> Entry:
    standard = load.first_match(_PROFILES) or "h25"
    demand = {"bdew": standard, "annual_kwh": rounded(load.rating_kw * FULL_LOAD_H[standard])}
    if own := profiles.series(load):
        demand = own[0]
    keys = {"kind": "electric_load", "owner": owner, **load.place, "demand_kw": demand, **load.power_factor}
    if shiftable:
        keys["shiftable_share"] = SHIFTABLE_SHARE
    return Entry(load.label, keys, "" if load.rating_kw else "annual_kwh")


def _kind(generator: Element) -> str:
    return generator.first_match(_GENERATORS) or ("chp" if generator.table == "gen" else "pv")


def _generator(element: Element, owner_at: dict[str, str], profiles: Profiles) -> Entry:
    kind, own = _kind(element), profiles.series(element)
    kind = "pv" if own and kind == "chp" else kind
    owner = OPERATOR if kind == "chp" else owner_at.get(element.bus, OPERATOR)
    p_max_kw = rounded(max(element.rating_kw, own[1] if own else 0.0))
    keys: dict[str, Any] = {"kind": kind, "owner": owner, **element.place, "p_max_kw": p_max_kw}
    if own:
        keys["available_kw"] = own[0]
    if kind == "chp":
        keys["heat_recovery"] = 0
    return Entry(element.label, keys | element.power_factor, "" if element.rating_kw else "p_max_kw")


def _battery(element: Element, owner_at: dict[str, str]) -> Entry:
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
    keys |= _store_settings(element, capacity_kwh) | element.power_factor
    return Entry(element.label, keys, "" if power_kw else "capacity_kwh and both powers")


def _store_settings(store: Element, capacity_kwh: float) -> dict[str, float]:
    """Those that the file gives. The range of charge widens to hold the state in which it was saved."""
    settings = {}
    if 0 < (least_kwh := 1000 * store.number("min_e_mwh")) < capacity_kwh:
        settings["soc_min"] = least_kwh / capacity_kwh
    low, high = (settings.get(key, Battery.model_fields[key].default) for key in ("soc_min", "soc_max"))
    if 0 <= (soc := store.number("soc_percent", missing=-1) / 100) <= 1:
        settings["soc_initial"] = soc
        settings |= {"soc_min": soc} if soc < low else {}
    if max(low, settings.get("soc_initial", 0.0)) >= high:
        settings["soc_max"] = 1.0
    if 0 < (efficiency := store.number("efficiency_percent")) <= 100:  # SimBench writes a share here
        share = efficiency if efficiency <= 1 else efficiency / 100
        settings |= {"charge_efficiency": share, "discharge_efficiency": share}
    if 0 < (lost_percent := store.number("self-discharge_percent_per_day")) < 100:
        settings["self_loss_per_h"] = 1 - (1 - lost_percent / 100) ** (1 / 24)
    return {key: rounded(value) for key, value in settings.items()}
