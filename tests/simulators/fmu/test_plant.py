"""What an FMU does to the plant."""

import fmpy
import numpy as np
import pytest
from support.fmus import AS_BUILDING, CRASH, FAIL, GIVE_NAN, ROOM, build_house
from support.runs import FixedGame, assert_same_run
from support.sites import small_scenario

import equiwatt
from equiwatt.simulators.devices import DevicePlant
from equiwatt.world.runner import run_site

PUMP = {"kind": "heat_pump", "owner": "host", "heat_max_kw": 100, "cop": 3}


def site_with(devices, **time):
    given = small_scenario(time=time, weather={"t_air_c": 5})
    given["devices"] = {"boiler": given["devices"]["boiler"], **devices}
    return equiwatt.load(given, allow_fmu=True)


def house_site(file, **keys):
    return site_with({"house": ROOM | {"fmu": {"file": file} | AS_BUILDING | keys}})


def first_step(site, setpoints, **options):
    plant = DevicePlant(site)
    try:
        return plant.step(site.scenario.time.start_s + 300, setpoints, **options), plant.notes
    finally:
        plant.close()


def by_fmpy(file, heat_kw, t_air_c):
    """The room's temperature at the end of each step, with no code of ours."""
    rows = [
        (300 * step, 1000 * kw, 273.15 + c) for step, (kw, c) in enumerate(zip(heat_kw, t_air_c, strict=True))
    ]
    table = np.array(rows, dtype=[("time", float), ("Q", float), ("weather.TOut", float)])
    result = fmpy.simulate_fmu(file, stop_time=300 * len(rows), output_interval=300, input=table)
    return result["room.T"][1:] - 273.15


def test_a_day_of_the_district_matches_fmpys_own_simulation(tmp_path):
    file = build_house(tmp_path)
    site = equiwatt.load(
        "district", {"devices.flats_tower.fmu": {"file": file} | AS_BUILDING}, allow_fmu=True
    )
    results = run_site(site, tmp_path / "run")
    devices, summary = results.table("devices"), results.summary
    heat_kw, t_air_c, t_room_c = (devices[f"flats_tower.{key}"] for key in ("heat_kw", "t_air_c", "t_room_c"))
    assert (len(devices), summary["fallback_intervals"]) == (288, 0)
    assert t_room_c.to_numpy() == pytest.approx(by_fmpy(file, heat_kw, t_air_c), abs=1e-9)
    assert summary["balance_error"]["heat"] < 1e-3 and summary["balance_error"]["money"] < 1e-6
    # The planner's one mass cannot follow the FMU's two, and feedback still holds the room near its band.
    planned_c = results.table("planned_devices")["flats_tower.t_room_c"]
    assert (planned_c - t_room_c).abs().max() > 0.1
    assert t_room_c.between(19, 24).all()


@pytest.mark.parametrize("version", [2, 3])
def test_a_resumed_run_is_the_uninterrupted_one(tmp_path, version):
    file = build_house(tmp_path, version)
    site = house_site(file, clock="year", step="1min")
    devices = run_site(site, tmp_path / "whole").table("devices")
    expected_c = by_fmpy(file, devices["house.heat_kw"], devices["house.t_air_c"])
    assert devices["house.t_room_c"].to_numpy() == pytest.approx(expected_c, abs=1e-9)
    run_site(site, tmp_path / "parts", until_s=site.scenario.time.start_s + 2700)
    (tmp_path / "house.fmu").unlink()  # the folder has its own copy
    run_site(equiwatt.load(tmp_path / "parts", allow_fmu=True), tmp_path / "parts", resume=True)
    assert_same_run(tmp_path / "parts", tmp_path / "whole")


def test_without_a_saved_state_resuming_is_refused(tmp_path):
    site = house_site(build_house(tmp_path, saves_state=False))
    stopped = run_site(site, tmp_path / "run", until_s=site.scenario.time.start_s + 1800)
    assert any("cannot be resumed" in warning for warning in stopped.summary["warnings"])
    with pytest.raises(equiwatt.InputError, match=r"devices.house.fmu: house.fmu cannot save its state"):
        run_site(site, tmp_path / "run", resume=True)
    assert equiwatt.Results(tmp_path / "run").summary["intervals"] == 2


def heat_pump_site(file, **keys):
    inputs = {"Q": {"signal": "heat_kw", "scale": -1}, "weather.TOut": "weather.t_air_c"}
    outputs = {"P": "p_kw", "QGiven": {"signal": "heat_kw", "scale": -1}}
    fmu = {"file": file, "inputs": inputs, "outputs": outputs} | keys
    return site_with(
        {"pump": PUMP | {"fmu": fmu}, "heat": {"kind": "heat_load", "owner": "homes", "demand_kw": 60}}
    )


def test_a_heat_pump_draws_what_its_fmu_says(tmp_path):
    site = heat_pump_site(build_house(tmp_path), outputs={"P": "p_kw"})
    signals, _ = first_step(site, {"pump": {"heat_kw": -60}})
    assert (signals["pump"]["heat_kw"], signals["pump"]["p_kw"]) == pytest.approx((-60, 60 / 2.5))


def test_the_boiler_makes_up_for_heat_that_an_fmu_does_not_give(tmp_path):
    site = heat_pump_site(build_house(tmp_path), parameters={"QMax": 45_000})
    signals, notes = first_step(site, {"pump": {"heat_kw": -60}})
    assert [signals[name]["heat_kw"] for name in ("pump", "boiler", "heat")] == pytest.approx([-45, -15, 60])
    assert signals["pump"]["p_kw"] == pytest.approx(18) and not notes


def test_an_order_reaches_the_fmu_as_given_and_a_signal_within_the_devices_limits(tmp_path):
    file = build_house(tmp_path)
    for signal, expected_kw in (("set_heat_kw", 250), ("heat_kw", 60)):
        site = heat_pump_site(file, inputs={"Q": {"signal": signal, "scale": -1}})
        signals, _ = first_step(site, {"pump": {"heat_kw": -250}})
        assert -signals["pump"]["heat_kw"] == pytest.approx(expected_kw)


def test_a_meter_overrules_the_fmu(tmp_path):
    signals, _ = first_step(house_site(build_house(tmp_path)), {}, measured={"house": {"t_room_c": 17.0}})
    assert signals["house"]["t_room_c"] == 17


def test_a_wrong_sign_and_another_start_are_pointed_out(tmp_path):
    file = build_house(tmp_path)
    _, notes = first_step(heat_pump_site(file, outputs={"QGiven": "heat_kw"}), {"pump": {"heat_kw": -60}})
    assert "heat_kw was 60, far outside the device's range of -100 to 0" in str(*notes)
    _, notes = first_step(house_site(file, parameters={"TStart": 290.15}), {})
    assert "t_room_c starts at 17, and not at the device's 21" in str(*notes)


@pytest.mark.parametrize(
    ("keys", "start", "expected_s"),
    [
        ({}, "2025-01-15T00:00", 300),
        ({"step": "1min"}, "2025-01-15T00:00", 180),  # the mean of 60, 120, ... 300
        ({"clock": "year"}, "2025-07-01T01:00", 181 * 86_400 + 300),  # summer time is an hour ahead
    ],
)
def test_the_clock_and_the_mean_of_a_flow(tmp_path, keys, start, expected_s):
    outputs = {"clock": {"signal": "p_kw", "unit": "kW"}}
    load = {"kind": "electric_load", "owner": "homes", "demand_kw": 1}
    fmu = {"file": build_house(tmp_path), "outputs": outputs} | keys
    signals, _ = first_step(site_with({"load": load | {"fmu": fmu}}, start=start, zone="Europe/Berlin"), {})
    assert signals["load"]["p_kw"] == signals["load"]["demand_kw"] == expected_s


@pytest.mark.parametrize(
    ("version", "how", "message"),
    [
        (2, FAIL, "failed to step, at 1800 s of its own time: the pipes froze"),
        (3, FAIL, "failed to step, at 1800 s of its own time: the pipes froze"),
        (2, GIVE_NAN, "its room.T is nan"),
        (3, CRASH, "crashed"),
    ],
)
def test_a_failing_fmu_ends_the_run_in_good_order(tmp_path, monkeypatch, version, how, message):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    site = house_site(build_house(tmp_path, version), parameters={"breakAt": 1800, "how": how})
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    with pytest.raises(equiwatt.RunError, match=f"the FMU of house .*{message}"):
        run_site(site, tmp_path / "run", game=FixedGame())
    assert '"intervals": 2' in (tmp_path / "run/summary.json").read_text()
    assert not list(scratch.iterdir())
