"""Each device kind against figures worked out by hand."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.plant import BATTERY, BOILER, HOUSE, Bench


def test_battery_loses_energy_both_ways():
    bench = Bench(battery=BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8})
    # 40 kW for a quarter of an hour is 10 kWh: 9 are stored, and giving 10 takes 12.5.
    assert bench.step(battery={"p_kw": 40})["battery"]["soc"] == pytest.approx(0.59)
    assert bench.step(battery={"p_kw": -40})["battery"]["soc"] == pytest.approx(0.465)


@pytest.mark.parametrize(
    ("soc", "ordered_kw", "p_kw", "soc_after"),
    [
        (0.5, 1e9, 40, 0.6),
        (0.5, -1e9, -40, 0.4),
        (0.88, 40, 8, 0.9),
        (0.11, -40, -4, 0.1),
        (0.05, -40, 0, 0.05),
        (0.95, 40, 0, 0.95),
        (0.5, math.nan, 0, 0.5),
        (0.5, math.inf, 0, 0.5),
        (0.05, math.nan, 20, 0.1),
        (0.95, math.nan, -20, 0.9),
    ],
)
def test_battery_keeps_its_limits_and_steers_back(soc, ordered_kw, p_kw, soc_after):
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1, "soc_initial": soc}
    signals = Bench(battery=BATTERY | lossless).step(battery={"p_kw": ordered_kw})["battery"]
    assert (signals["p_kw"], signals["soc"]) == pytest.approx((p_kw, soc_after))


def test_self_loss_follows_the_differential_equation():
    bench = Bench(battery=BATTERY | {"self_loss_per_h": 0.3})
    exact = solve_ivp(lambda t, soc: 0.95 * 20 / 100 - 0.3 * soc, (0, 0.25), [0.5], rtol=1e-10, atol=1e-12)
    assert bench.step(battery={"p_kw": 20})["battery"]["soc"] == pytest.approx(exact.y[0, -1], abs=1e-9)


def test_room_follows_the_differential_equation():
    bench = Bench(house=HOUSE | {"gains_kw": 2}, boiler=BOILER)
    exact = solve_ivp(lambda t, c: (30 + 2 - 1 * (c - 1)) / 10, (0, 0.25), [21], rtol=1e-10, atol=1e-12)
    assert bench.step(house={"heat_kw": 30})["house"]["t_room_c"] == pytest.approx(exact.y[0, -1], abs=1e-8)


@pytest.mark.parametrize(("order", "t_room_c"), [({}, 21), ({"heat_kw": 0}, 20), ({"heat_kw": 50}, 23)])
def test_thermostat_defends_the_band(order, t_room_c):
    bench = Bench(house=HOUSE, boiler=BOILER)
    house = [bench.step(house=order) for _ in range(12)][-1]["house"]
    assert house["t_room_c"] == pytest.approx(t_room_c)
    assert house["heat_kw"] == pytest.approx(t_room_c - 1)  # 1 kW/K, and 1 °C outside


@pytest.mark.parametrize(
    ("device", "order", "flows"),
    [
        ({"kind": "gas_boiler", "heat_max_kw": 90}, {"heat_kw": -500}, (0, -90, 100)),
        ({"kind": "electric_heater", "heat_max_kw": 49}, {"heat_kw": -49}, (50, -49, 0)),
        ({"kind": "heat_pump", "heat_max_kw": 90}, {"heat_kw": -90}, (30, -90, 0)),
        # 100 kW of gas: 35 electric, 5 lost, and 85 % of the other 60 recovered.
        ({"kind": "chp", "p_max_kw": 35}, {"p_kw": -35}, (-35, -51, 100)),
    ],
)
def test_heat_makers_convert_at_their_rating(device, order, flows):
    signals = Bench(maker=device, use={"kind": "heat_load", "demand_kw": -flows[1]}).step(maker=order)[
        "maker"
    ]
    assert (signals["p_kw"], signals["heat_kw"], signals["gas_kw"]) == pytest.approx(flows)


def test_other_converters_and_chillers():
    signals = Bench(
        boiler=BOILER,
        orc={"kind": "orc", "p_max_kw": 12},
        methane={"kind": "power_to_gas", "p_max_kw": 10},
        absorber={"kind": "chiller", "demand_kw": 50, "cooling_max_kw": 35},
        compressor={
            "kind": "chiller",
            "demand_kw": 12,
            "cooling_max_kw": 35,
            "drive": "electricity",
            "cop": 4,
        },
    ).step(orc={"p_kw": -20}, methane={"p_kw": 10})
    assert (signals["orc"]["p_kw"], signals["orc"]["heat_kw"]) == pytest.approx((-12, 100))
    assert signals["methane"]["gas_kw"] == pytest.approx(-6)
    assert (signals["absorber"]["cooling_kw"], signals["absorber"]["heat_kw"]) == pytest.approx((35, 50))
    assert signals["compressor"]["p_kw"] == pytest.approx(3)
    assert signals["boiler"]["heat_kw"] == pytest.approx(-150)


def test_a_process_draws_electricity_with_the_heat_that_it_gets():
    process = {"kind": "heat_load", "demand_kw": 400, "electricity_per_heat": 0.5}
    signals = Bench(boiler=BOILER, process=process).step()["process"]
    assert (signals["heat_kw"], signals["unmet_kw"], signals["p_kw"]) == pytest.approx((300, 100, 150))


def test_converter_ramps_and_never_runs_backwards():
    bench = Bench(
        methane={"kind": "power_to_gas", "p_max_kw": 50, "ramp_up_kw_per_h": 80, "ramp_down_kw_per_h": 120}
    )
    orders_kw = [0, 99, 99, 99, -99, -99]
    assert [bench.step(methane={"p_kw": kw})["methane"]["p_kw"] for kw in orders_kw] == [0, 20, 40, 50, 20, 0]


@pytest.mark.parametrize("kind", ["pv", "wind_turbine"])
@pytest.mark.parametrize(("limit_kw", "output_kw"), [(math.nan, 30), (99, 30), (10, 10), (-5, 0)])
def test_renewable_gives_what_is_available_up_to_its_limit(kind, limit_kw, output_kw):
    bench = Bench(plant={"kind": kind, "p_max_kw": 50, "available_kw": 30})
    signals = bench.step(plant={"output_limit_kw": limit_kw})["plant"]
    assert (signals["p_kw"], signals["curtailed_kw"]) == (-output_kw, 30 - output_kw)


LOAD = {"kind": "electric_load", "demand_kw": 100, "shiftable_share": 0.2, "curtailable_share": 0.1}


def test_load_gives_way_only_by_its_shares():
    signals = Bench(load=LOAD).step(load={"shift_kw": -500, "curtailed_kw": 500})["load"]
    assert (signals["p_kw"], signals["backlog_kwh"]) == pytest.approx((70, 5))


@pytest.mark.parametrize("ordered_kw", [-20, 20])
@pytest.mark.parametrize(("day", "steps"), [("2025-01-15", 96), ("2025-03-30", 92), ("2025-10-26", 100)])
def test_shifted_energy_is_made_up_by_local_midnight_whatever_is_ordered(day, steps, ordered_kw):
    bench = Bench(load=LOAD, sections={"time": {"start": f"{day}T00:00"}})
    shifts_kw = [bench.step(load={"shift_kw": ordered_kw})["load"]["shift_kw"] for _ in range(steps + 1)]
    half = steps // 2
    assert shifts_kw == pytest.approx([ordered_kw] * half + [-ordered_kw] * half + [ordered_kw])


def test_without_orders_the_backlog_is_spread_over_the_rest_of_the_day():
    bench = Bench(load=LOAD, sections={"time": {"start": "2025-01-15T22:45"}})
    bench.step(load={"shift_kw": -20})
    assert [bench.step()["load"]["p_kw"] for _ in range(5)] == pytest.approx([105, 105, 105, 105, 100])


def test_a_metered_flow_drives_the_state_and_the_other_flows():
    bench = Bench(
        battery=BATTERY,
        load=LOAD,
        engine={"kind": "chp", "p_max_kw": 70},
        pv={"kind": "pv", "p_max_kw": 50, "available_kw": 30},
    )
    measured = {"battery": {"p_kw": 20}, "load": {"p_kw": 60}, "engine": {"gas_kw": 100}, "pv": {"p_kw": -12}}
    signals = bench.step(measured, battery={"p_kw": -40}, load={"shift_kw": -10})
    assert signals["battery"]["soc"] == pytest.approx(0.5 + 0.95 * 5 / 100)
    assert (signals["load"]["p_kw"], signals["load"]["demand_kw"]) == (60, 70)
    assert (signals["engine"]["p_kw"], signals["heat_network"]["dumped_kw"]) == pytest.approx((-35, 51))
    assert (signals["pv"]["available_kw"], signals["pv"]["curtailed_kw"]) == (12, 0)


def test_a_measured_state_or_profile_replaces_the_simulated_one():
    bench = Bench(battery=BATTERY, house=HOUSE, boiler=BOILER)
    signals = bench.step({"battery": {"soc": 0.8}, "house": {"t_air_c": -9}})
    assert signals["house"]["heat_kw"] == pytest.approx(30)
    assert bench.step()["battery"]["soc"] == 0.8


def test_heater_follows_the_measured_temperature_of_its_room():
    heater = {"kind": "electric_heater", "heat_max_kw": 30, "room": "house", "owner": "homes"}
    bench = Bench(house=HOUSE | {"owner": "homes"}, heater=heater, boiler=BOILER)
    assert bench.step({"house": {"t_room_c": 15}}, heater={"heat_kw": 0})["heater"]["heat_kw"] == 0
    cold = bench.step({"house": {"t_room_c": 21}}, heater={"heat_kw": 0})
    assert (cold["house"]["heat_kw"], cold["heater"]["heat_kw"], cold["boiler"]["heat_kw"]) == (50, -30, -20)
    assert bench.step(heater={"heat_kw": 0})["heater"]["heat_kw"] == 0


def test_limits_and_the_heat_balance_hold_under_random_orders():
    tank = BATTERY | {"kind": "heat_tank"}
    bench = Bench(
        tank=tank,
        battery=BATTERY,
        house=HOUSE | {"owner": "homes"},
        pump={"kind": "heat_pump", "heat_max_kw": 40, "owner": "homes", "ramp_down_kw_per_h": 40},
        chp={"kind": "chp", "p_max_kw": 35, "ramp_up_kw_per_h": 40, "ramp_down_kw_per_h": 40, "mode": "free"},
        orc={"kind": "orc", "p_max_kw": 12},
        use={
            "kind": "heat_load",
            "demand_kw": {"daily": {"06:00": 150, "12:00": 0}},
            "curtailable_share": 0.2,
        },
    )
    rng, devices, chp_kw = np.random.default_rng(1), bench.site.scenario.devices, []
    for _ in range(150):
        orders = {
            name: {key: rng.choice([rng.normal(0, 40), math.nan, 1e12, 0]) for key in device.setpoints}
            for name, device in devices.items()
        }
        signals = bench.step(**orders)
        for name, device in devices.items():
            assert set(signals[name]) == {"p_kw", "heat_kw", "gas_kw", *device.signals}
        for store in ("tank", "battery"):
            assert 0.1 - 1e-12 <= signals[store]["soc"] <= 0.9 + 1e-12
            assert abs(signals[store]["p_kw"] + signals[store]["heat_kw"]) <= 40
        assert -40 <= signals["pump"]["heat_kw"] <= 0 <= signals["house"]["heat_kw"] <= 50
        made_kw = -sum(signals[name]["heat_kw"] for name in devices)
        assert made_kw == pytest.approx(signals["heat_network"]["dumped_kw"], abs=1e-8)
        chp_kw.append(-signals["chp"]["p_kw"])
    assert 0 <= min(chp_kw) < max(chp_kw) <= 35
    assert np.abs(np.diff(chp_kw)).max() == pytest.approx(10)
