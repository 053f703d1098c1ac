"""The `lab` case over the wire, with emulators in a process of their own."""

import shutil

import pytest
from support.cli import equiwatt, equiwatt_json
from support.hardware import words
from support.hardware_modbus import PlainModbus
from support.running import run_site

from equiwatt.results.results import Results
from equiwatt.world.checking import checked_site


@pytest.fixture(scope="module")
def wired(tmp_path_factory):
    return run_site(checked_site("lab"), tmp_path_factory.mktemp("lab") / "wired")


def orders(results):
    return [(decision.time_s, decision.cause, decision.setpoints) for decision in results.decisions()]


def test_energies_and_payoffs_are_those_in_process(wired, tmp_path):
    plain = run_site(checked_site("lab", ["hardware=null"]), tmp_path / "plain")
    assert (wired.summary["intervals"], wired.summary["fallback_intervals"]) == (48, 0)
    for key in ("payoffs", "import_kwh", "gas_kwh"):
        assert wired.summary[key] == pytest.approx(plain.summary[key], rel=0.01)
    flows = ["battery.p_kw", "roof.p_kw", "heater.p_kw", "office.p_kw", "hall.heat_kw", "boiler.gas_kw"]
    over_wire, in_process = (results.table("devices", flows) for results in (wired, plain))
    for flow in flows:  # each direction apart, since a battery's add up to little
        assert in_process[flow].abs().sum() / 12 > 5, f"{flow} is idle, and so proves nothing"
        for part in ({"lower": 0}, {"upper": 0}):
            expected = in_process[flow].clip(**part).sum()
            assert over_wire[flow].clip(**part).sum() == pytest.approx(expected, rel=0.01), flow
    assert not over_wire.equals(in_process)  # registers round


def test_the_scripted_faults_are_recorded_and_start_games(wired):
    assert wired.summary["readings"] == {"good": 8 * 144 - 5, "rejected": 1, "stale": 4}
    causes = [decision.cause for decision in wired.decisions() if decision.cause]
    assert causes == ["hall.t_room_c is rejected", "office.p_kw is stale"]
    assert wired.table("devices")["hall.t_room_c"].max() < 24  # never the probe's 85


def test_its_replay_gives_the_same_decisions(wired, tmp_path):
    summary = equiwatt_json("replay", wired.folder, "--out", tmp_path / "again")
    assert summary["replay"] == {"decisions": 50, "different": 0, "first_difference": None}
    assert orders(Results(tmp_path / "again")) == orders(wired)
    assert summary["payoffs"] == wired.summary["payoffs"]


def test_a_replay_that_decides_otherwise_fails(tmp_path):
    (tmp_path / "price.csv").write_text(
        "time,price\n" + "".join(f"2025-03-18 {h:02}:00,{0.1 + h / 50}\n" for h in range(24))
    )
    settings = [
        "hardware=null",
        "time.duration=15min",
        f"tariffs.grid_buy={{file: {tmp_path / 'price.csv'}, column: price}}",
    ]
    run_site(checked_site("lab", settings), tmp_path / "run")
    (tmp_path / "price.csv").write_text(
        "time,price\n" + "".join(f"2025-03-18 {h:02}:00,{0.9 - h / 50}\n" for h in range(24))
    )
    shutil.copy(tmp_path / "price.csv", tmp_path / "run" / "inputs")
    result = equiwatt("replay", tmp_path / "run", "--out", tmp_path / "again")
    assert result.exit_code == 1
    assert "1 of 1 decisions differ" in result.stdout


def test_a_resumed_run_equals_one_in_one_piece_through_an_outage_and_a_price_message(tmp_path):
    faults = "[{link: office_meter, kind: offline, at: 10min, duration: 10min}, "
    faults += "{link: market, kind: value, point: price, value: 0.9, at: 15min}]"
    market = "hardware.links.market={address: emulated, points: {price: {topic: price}}}"
    site = checked_site(
        "lab",
        ["time.duration=45min", market, "hardware.prices.grid_buy=market.price", f"hardware.faults={faults}"],
    )
    whole = run_site(site, tmp_path / "whole")
    part = run_site(site, tmp_path / "parts", until_s=site.scenario.time.start_s + 900)
    assert equiwatt_json("replay", part.folder, "--out", tmp_path / "early")["intervals"] == 1
    resumed = run_site(site, tmp_path / "parts", resume=True)
    assert orders(resumed) == orders(whole)
    assert resumed.summary["payoffs"] == whole.summary["payoffs"]
    assert (
        equiwatt_json("replay", resumed.folder, "--out", tmp_path / "again")["payoffs"]
        == whole.summary["payoffs"]
    )
    charges_kw = [decision.setpoints["battery"]["p_kw"] for decision in whole.decisions()]
    assert charges_kw[0] > -0.01 > charges_kw[-1]  # it sells into the announced price


def test_one_address_brings_in_a_real_meter_while_the_rest_stay_emulated(tmp_path):
    registers = dict.fromkeys(range(0x50), 0) | words("4587 0C00 4120 0000", 0x48)
    with PlainModbus(registers) as meter:
        link = "hardware.links.office_meter"
        # A counter needs two readings, so each step of two seconds holds many polls.
        settings = [f"{link}.address={meter.address}", f"{link}.timeout_s=30", f"{link}.poll_s=0.05"]
        settings.append("hardware.speed=150")
        results = run_site(checked_site("lab", [*settings, "time.duration=15min"]), tmp_path / "run")
    assert results.summary["readings"] == {"good": 24, "rejected": 0, "stale": 0}
    assert list(results.table("devices")["office.p_kw"]) == [0, 0, 0]  # its counters stand still


def test_a_summer_hour_without_heat_has_a_heat_balance_that_closes(tmp_path):
    site = checked_site("lab", ["hardware=null", "time.start=2025-07-18T12:00", "time.duration=1h"])
    assert run_site(site, tmp_path / "run").summary["balance_error"]["heat"] < 1e-3
