"""A generated town of any size, for the benchmarks."""

import json
from pathlib import Path

import numpy as np
import pandapower

STREET_BUSES, CABLE_BUSES = 50, 10  # behind one transformer, and along one cable
HOME_KWH, HEAT_KWH, HEAT_PEAK_KW = 12_000, 80_000, 45


def write_town(folder: Path, parties: int, buses: int, substations: int, game: str = "community") -> Path:
    """Write the scenario and its feeder into `folder`, and give the scenario's path.

    Every second bus has a load, and every substation one pipe and a heat load. Besides its share of those,
    each party has a shiftable load, PV and a battery. The operator has a CHP plant, a boiler and a tank.
    """
    outlets = _write_feeder(folder / "feeder.json", buses)
    owners = [f"party_{number}" for number in range(1, parties)]
    heat_kw, source = substations * HEAT_PEAK_KW, {"owner": "utility", "junction": "0"}
    devices = {
        "chp": {"kind": "chp", "bus": "grid", "p_max_kw": 0.25 * heat_kw, **source},
        "boiler": {"kind": "gas_boiler", "heat_max_kw": 1.5 * heat_kw, **source},
        "tank": {"kind": "heat_tank", **_store(1.5 * heat_kw, 0.3 * heat_kw), **source},
    }
    for number, bus in enumerate(outlets[::2]):
        place = {"owner": owners[number % len(owners)], "bus": bus}
        devices[f"home_{number}"] = {"kind": "electric_load", "demand_kw": _bdew("h25", HOME_KWH), **place}
    for number in range(1, substations + 1):
        place = {"owner": owners[number % len(owners)], "junction": str(number)}
        devices[f"heat_{number}"] = {"kind": "heat_load", "demand_kw": _bdew("heat_mfh", HEAT_KWH), **place}
    for number, owner in enumerate(owners):
        place, size = (
            {"owner": owner, "bus": outlets[number * len(outlets) // len(owners)]},
            1 + number % 7 / 7,
        )
        demand_kw = _bdew("g25", size * HOME_KWH)
        devices[f"shop_{number}"] = {
            "kind": "electric_load",
            "demand_kw": demand_kw,
            "shiftable_share": 0.2,
            **place,
        }
        devices[f"pv_{number}"] = {"kind": "pv", "p_max_kw": 8 * size, **place}
        devices[f"battery_{number}"] = {
            "kind": "battery",
            "upkeep_per_kwh": 0.01,
            **_store(10 * size, 3),
            **place,
        }
    scenario = {
        "name": "town",
        "time": {"start": "2025-01-15T00:00", "zone": "Europe/Berlin"},
        "market": {"game": game},
        "tariffs": {
            "grid_buy": {
                "daily": {"00:00": 0.22, "06:00": 0.32, "10:00": 0.27, "16:00": 0.40, "21:00": 0.28}
            },
            "grid_sell": 0.08,
            "gas": 0.06,
            "heat_min": 0.07,
            "heat_max": 0.14,
        },
        "feeder": {"file": "feeder.json"},
        "heat_network": {"pipes": heat_pipes(substations), "pump_max_bar": 25},
        "parties": {"utility": {"role": "operator"}} | {owner: {"role": "consumer"} for owner in owners},
        "devices": devices,
    }
    (folder / "town.yaml").write_text(json.dumps(scenario))
    return folder / "town.yaml"


def heat_pipes(substations: int) -> dict[str, dict[str, object]]:
    """A binary tree from the junction "0", with a substation at every further junction, sized for 1 m/s."""
    behind = np.ones(substations + 1)
    for junction in range(substations, 0, -1):
        behind[(junction - 1) // 2] += behind[junction]
    alike = {"length_m": 150, "loss_w_per_mk": 0.2}
    return {
        f"pipe_{end}": {
            "start": str((end - 1) // 2),
            "end": str(end),
            "bore_mm": 20 * behind[end] ** 0.5,
            **alike,
        }
        for end in range(1, substations + 1)
    }


def _write_feeder(path: Path, buses: int) -> list[str]:
    """Streets of cables, each with a transformer from one 20 kV bus. Gives the low-voltage buses' names."""
    net = pandapower.create_empty_network()
    pandapower.create_ext_grid(net, pandapower.create_bus(net, 20, name="grid"))
    names = [f"bus_{number}" for number in range(1, buses)]
    outlets = pandapower.create_buses(net, len(names), 0.4, name=names)
    for first in range(0, len(outlets), STREET_BUSES):
        station, *street = outlets[first : first + STREET_BUSES]
        pandapower.create_transformer(net, 0, station, "0.63 MVA 20/0.4 kV")
        before = [street[at - 1] if at % CABLE_BUSES else station for at in range(len(street))]
        if street:
            pandapower.create_lines(net, before, street, 0.03, "NAYY 4x150 SE")
    pandapower.to_json(net, str(path))
    return names


def _bdew(profile: str, annual_kwh: float) -> dict[str, object]:
    return {"bdew": profile, "annual_kwh": annual_kwh, "variation": 0.1}


def _store(capacity_kwh: float, max_kw: float) -> dict[str, float]:
    return {"capacity_kwh": capacity_kwh, "charge_max_kw": max_kw, "discharge_max_kw": max_kw}
