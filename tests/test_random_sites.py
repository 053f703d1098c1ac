"""Seeded random sites, under every game, keep their balances and every device's limits."""

import numpy as np
import pytest

import equiwatt
from equiwatt.controllers.games import GAMES
from equiwatt.scenarios.spec.devices import Converter, Load, Renewable, Store

JUNCTIONS = ("near", "middle", "far")


def random_device(kind, rng):
    size_kw = float(rng.uniform(5, 80))

    def maybe(value):
        return float(value) if rng.random() < 0.5 else None

    def demand():
        return {"daily": (size_kw * rng.uniform(0, 1, 24) * (rng.random(24) > 0.1)).tolist()}

    worth = {"value_per_kwh": rng.uniform(0, 0.6), "curtail_cost_per_kw2h": rng.choice([0, 0.01])}
    store = {
        "capacity_kwh": size_kw * rng.uniform(0.3, 4),
        "charge_max_kw": size_kw,
        "discharge_max_kw": size_kw * rng.uniform(0.3, 1),
        "charge_efficiency": rng.choice([0.8, 1.0]),
        "soc_initial": rng.uniform(0.1, 0.9),
        "self_loss_per_h": rng.choice([0, 0.02]),
    }
    ramps = {"ramp_up_kw_per_h": maybe(size_kw), "ramp_down_kw_per_h": maybe(2 * size_kw)}
    parameters = {
        "electric_load": {"demand_kw": demand(), "shiftable_share": rng.uniform(0, 0.5), **worth}
        | {"curtailable_share": rng.choice([0, 0.3])},
        "heat_load": {"demand_kw": demand(), "curtailable_share": rng.choice([0, 0.3]), **worth},
        "building": {"loss_kw_per_k": size_kw / 30, "capacity_kwh_per_k": size_kw, "heat_max_kw": size_kw}
        | {"t_initial_c": rng.uniform(18, 24), "discomfort_per_k2h": rng.choice([0, 0.2])},
        "pv": {"p_max_kw": size_kw},
        "wind_turbine": {"p_max_kw": size_kw},
        "battery": store,
        "heat_tank": store,
        "chp": {
            "p_max_kw": size_kw,
            "mode": str(rng.choice(["follow_heat", "follow_power", "free"])),
            **ramps,
        },
        "gas_boiler": {"heat_max_kw": 4 * size_kw, **ramps},
        "electric_heater": {"heat_max_kw": size_kw / 2},
        "heat_pump": {"heat_max_kw": size_kw / 2, **ramps},
        "power_to_gas": {"p_max_kw": size_kw},
        "orc": {"p_max_kw": size_kw / 10},
        "chiller": {"demand_kw": demand(), "cooling_max_kw": 0.8 * size_kw},
    }
    return {"kind": kind} | {
        key: getattr(value, "item", lambda v=value: v)() for key, value in parameters[kind].items()
    }


def random_site(game, seed):
    rng = np.random.default_rng([seed, GAMES.index(game)])
    extras = [
        "building",
        "pv",
        "wind_turbine",
        "battery",
        "heat_tank",
        "electric_heater",
        "heat_pump",
        "chiller",
    ]
    kinds = {
        "host": ["gas_boiler", *rng.choice(["chp", "heat_tank", "battery", "power_to_gas", "orc"], 2, False)],
        "works": rng.choice(["chp", "pv", "wind_turbine", "gas_boiler"], 2, False),
        **{name: ["electric_load", "heat_load", *rng.choice(extras, 3, False)] for name in ("a", "b")},
    }
    has_feeder, has_pipes = rng.random(2) < 0.7
    devices = {}
    for owner, junction in zip(kinds, ("plant", "plant", "middle", "far"), strict=True):
        for kind in map(str, kinds[owner]):
            place = {"bus": str(rng.integers(1, 33))} if has_feeder else {}
            place |= {"junction": junction} if has_pipes else {}
            devices[f"{owner}_{kind}"] = random_device(kind, rng) | {"owner": owner} | place
    buy = rng.uniform(-0.05, 0.5, 24)
    pipes = {
        end: {
            "start": start,
            "end": end,
            "length_m": int(rng.integers(50, 600)),
            "bore_mm": 70,
            "loss_w_per_mk": 0.2,
        }
        for start, end in zip(("plant", *JUNCTIONS), JUNCTIONS, strict=False)
    }
    regime = str(rng.choice(["variable_flow", "constant_flow"]))
    roles = {"host": "operator", "works": "producer", "a": "consumer", "b": "consumer"}
    start = f"2025-{rng.integers(1, 13):02}-10T{rng.choice([5, 11, 17, 23]):02}:00"
    return equiwatt.load(
        {
            "seed": seed,
            "time": {
                "start": start,
                "zone": "Europe/Berlin",
                "duration": "2h",
                "interval": "30min",
                "horizon": "4h",
            },
            "market": {"game": game},
            "tariffs": {"gas": 0.06, "heat_min": 0.04, "heat_max": 0.16}
            | {
                "grid_buy": {"daily": buy.tolist()},
                "grid_sell": {"daily": (buy - rng.uniform(0, 0.2, 24)).tolist()},
            },
            "feeder": {"network": "case33bw"} if has_feeder else None,
            "heat_network": {"source": "plant", "pipes": pipes, "regime": regime} if has_pipes else None,
            "parties": {name: {"role": role} for name, role in roles.items()},
            "devices": devices,
        }
    )


def limits(device):
    if isinstance(device, Store):
        return {device.flow: (-device.discharge_max_kw, device.charge_max_kw), "soc": (0, device.soc_max)}
    if isinstance(device, Converter):
        return {device.throttle: sorted((0, device.rating_kw * device.flows_per_kw[device.throttle]))}
    if isinstance(device, Renewable):
        return {"p_kw": (-device.p_max_kw, 0)}
    if isinstance(device, Load):
        return {"p_kw": (0, np.inf), "heat_kw": (0, np.inf), "curtailed_kw": (0, np.inf)}
    return {"heat_kw": (0, getattr(device, "heat_max_kw", np.inf))}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("game", GAMES)
def test_balances_and_device_limits_hold(game, seed, tmp_path):
    site = random_site(game, seed)
    results = equiwatt.run(site, tmp_path / "run", progress=False)
    summary = results.summary
    assert summary["fallback_intervals"] == 0, results.table("decisions")["cause"].tolist()
    errors = summary["balance_error"]
    assert errors["electric"] <= 1e-6 and errors["money"] <= 1e-6 and errors["heat"] <= 1e-3
    if game not in ("industry", "region"):  # these two need not settle, and then say so
        assert summary["max_regret"] <= 1e-4

    signals, step_h = results.table("devices"), site.scenario.time.step / 3600
    for name, device in site.scenario.devices.items():
        for signal, (low, high) in limits(device).items():
            assert signals[f"{name}.{signal}"].between(low - 1e-9, high + 1e-9).all(), (name, signal)
        if isinstance(device, Converter):
            change_kw = np.diff(signals[f"{name}.{device.throttle}"].abs())
            assert change_kw.max() <= (device.ramp_up_kw_per_h or np.inf) * step_h + 1e-9, name
            assert change_kw.min() >= -(device.ramp_down_kw_per_h or np.inf) * step_h - 1e-9, name
        if isinstance(device, Store):
            # Only its own loss may take a store below its minimum.
            assert signals[f"{name}.soc"].min() >= device.soc_min * (1 - 2 * device.self_loss_per_h) - 1e-9
