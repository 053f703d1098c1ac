"""Devices that do not follow their orders, in whole runs. The cheap boiler could serve all 200 kW."""

import pytest
from support.cars import car_site
from support.sites import small_site

from equiwatt.controllers.derating import OrderWatch
from equiwatt.controllers.window import Derating
from equiwatt.scenarios.errors import InputError
from equiwatt.scenarios.messages import Observation
from equiwatt.world.runner import run_site

BOILER = {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 300}
STORE = {"kind": "battery", "owner": "host", "capacity_kwh": 100, "charge_max_kw": 40, "discharge_max_kw": 40}


def boilers(demand_kw=200, sections=None, **cheap):
    devices = {
        "cheap": BOILER | cheap,
        "dear": BOILER | {"efficiency": 0.5},
        "heat": {"kind": "heat_load", "owner": "homes", "demand_kw": demand_kw},
    }
    time = {"duration": "5h", "interval": "30min", "step": "15min", "horizon": "1h"}
    return small_site(devices=devices, time=time, **sections or {})


def test_a_dead_boiler_is_derated_named_tried_again_and_restored(tmp_path):
    site = boilers(outages=[{"at": "30min", "duration": "2h"}])
    results = run_site(site, tmp_path / "whole")
    given_kw, planned_kw = (
        -results.table(name)["cheap.heat_kw"][::2] for name in ("devices", "planned_devices")
    )
    # Found out after half an hour. Tried an hour later, in vain, and then two hours after that.
    assert planned_kw.tolist() == pytest.approx([200, 200, 0, 0, 200, 0, 0, 0, 0, 200], abs=0.1)
    assert given_kw.tolist() == pytest.approx([200, 0, 0, 0, 0, 0, 0, 0, 0, 200], abs=0.1)
    assert (results.summary["unmet_heat_kwh"], results.summary["fallback_intervals"]) == (0, 0)
    failed, restored = results.summary["warnings"]
    assert (
        "devices.cheap: at 2025-01-15 01:00 it does not follow its orders: it gave 0 kW where 200" in failed
    )
    assert "devices.cheap: at 2025-01-15 04:45 it followed its order again" in restored

    run_site(site, tmp_path / "parts", until_s=site.scenario.time.start_s + 3600)
    resumed = run_site(site, tmp_path / "parts", resume=True)
    assert resumed.table("planned_devices").equals(results.table("planned_devices"))


def test_a_boiler_that_the_heat_balance_turns_down_is_not_blamed(tmp_path):
    path = tmp_path / "heat.csv"
    path.write_text("time,kw\n2025-01-08 00:00,200\n2025-01-15 00:30,20\n2025-01-17 00:00,20\n")
    results = run_site(boilers({"file": str(path), "stamps": "change"}), tmp_path / "run")
    ordered_kw, given_kw = (-results.table(name)["cheap.heat_kw"] for name in ("planned_devices", "devices"))
    assert (given_kw < 0.5 * ordered_kw).sum() >= 2
    assert not any("devices.cheap" in warning for warning in results.summary["warnings"])


def watched(device, orders_kw, readings, **sections):
    """The watch after as many steps of 15 minutes, and the time."""
    scenario = small_site(devices={"it": device}, time={"step": "15min"}, **sections).scenario
    watch, time_s = OrderWatch(scenario, []), scenario.time.start_s
    for order_kw, reading in zip(orders_kw, readings, strict=True):
        time_s += 900
        watch.observe(Observation(time_s, {"it": reading}), {"it": {device_signal(device): order_kw}})
    return watch, time_s


def device_signal(device):
    return "p_kw" if device["kind"] == "battery" else "heat_kw"


def test_a_weak_battery_is_derated_to_what_it_gave_in_that_direction():
    watch, time_s = watched(STORE, [-40, -40], [{"p_kw": -15, "soc": 0.6}] * 2)
    assert watch.deratings(time_s) == {"it": [Derating("p_kw", -1, 15, False)]}
    assert watch.deratings(time_s + 3600) == {"it": [Derating("p_kw", -1, 15, True)]}


@pytest.mark.parametrize(
    ("device", "readings", "sections"),
    [
        (STORE, [{"p_kw": 0, "soc": 0.1}] * 3, {}),
        (BOILER | {"ramp_up_kw_per_h": 20}, [{"heat_kw": -kw} for kw in (5, 10, 15)], {}),
        (BOILER, [{"heat_kw": kw} for kw in (0, 0, -40)], {"sensors": {"it.heat_kw": {"delay": "30min"}}}),
    ],
    ids=["empty", "ramping", "read late"],
)
def test_a_sound_device_is_not_derated(device, readings, sections):
    for steps in (2, 3):
        watch, time_s = watched(device, [-40] * steps, readings[:steps], **sections)
        assert not watch.deratings(time_s)


def test_a_car_is_filled_after_its_charger_comes_back(tmp_path):
    site = car_site(car={"outages": [{"at": "4h", "duration": "5h"}]})
    results = run_site(site, tmp_path)
    assert results.table("devices")["car.p_kw"].iloc[16:36].sum() == 0
    assert results.table("devices")["car.lacked_kwh"].sum() == 0
    assert "devices.car" in results.summary["warnings"][0]


def test_an_outage_of_no_length_is_refused():
    with pytest.raises(InputError, match=r"devices.cheap.outages.0.duration: must be longer than zero"):
        boilers(outages=[{"at": "1h", "duration": "0h"}])
