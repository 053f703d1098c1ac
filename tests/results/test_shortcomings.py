"""Connection limits that the plant passes, and cars that leave short, as a user reads of them."""

import pytest
from support.cars import NIGHT, car_site
from support.running import run_site
from support.sites import small_site

from equiwatt.results.wording import facts

LOAD = {"kind": "electric_load", "owner": "homes", "demand_kw": {"daily": {"00:00": 50, "00:30": 100}}}
BATTERY = {
    "kind": "battery",
    "owner": "homes",
    "capacity_kwh": 500,
    "charge_max_kw": 10,
    "discharge_max_kw": 10,
}


@pytest.mark.parametrize(
    ("game", "limited", "steps"),
    [("community", "homes", 2), ("community", "host", 2), ("central", "host", 2), ("tariff", "host", 0)],
)
def test_a_passed_limit_is_counted_and_named_and_the_market_goes_on(game, limited, steps, tmp_path):
    """At the tariffs the homes buy from the grid themselves, and not through the host."""
    site = small_site(
        f"parties.{limited}.import_max_kw=70",
        market={"game": game},
        devices={"load": LOAD},
        time={"duration": "1h", "step": "15min", "horizon": "1h"},
    )
    summary = run_site(site, tmp_path).summary
    assert (summary["violations"]["connection"], summary["fallback_intervals"]) == (steps, 0)
    said = f"parties.{limited}.import_max_kw: 70 kW were passed in 2 of the plant's steps, by up to 30 kW"
    assert any(said in warning for warning in summary["warnings"]) == bool(steps)
    assert ("Connection: 2" in (tmp_path / "report.html").read_text(encoding="utf-8")) == bool(steps)


def test_the_breach_is_the_least_that_the_party_can_make(tmp_path):
    load = LOAD | {"demand_kw": {"daily": {"00:00": 100, "00:30": 20}}}
    site = small_site(
        "parties.homes.import_max_kw=70",
        forecast={"method": "perfect"},
        devices={"load": load, "battery": BATTERY},
        time={"duration": "30min", "step": "15min"},
    )
    assert run_site(site, tmp_path).table("devices")["battery.p_kw"].tolist() == pytest.approx(
        [-10, -10], abs=1e-3
    )


def test_what_a_car_lacked_is_reported_and_lowers_the_welfare(tmp_path):
    site = car_site(car={"stays": [NIGHT | {"leave": "19:00"}]}, time={"duration": "3h"})
    summary = run_site(site, tmp_path).summary
    assert summary["cars"] == pytest.approx({"left_short": 1, "lacked_kwh": 9}, abs=1e-3)
    assert summary["welfare"] == pytest.approx(-10 * 0.35 - 9 * 2 * 0.35, abs=1e-3)
    assert dict(facts(summary))["Cars"] == "1 left short, by 9.0 kWh in all"
    assert "devices.car: it left short in 1 of its stays, by 9 kWh" in summary["warnings"][-1]


@pytest.mark.parametrize(("start", "left_kwh"), [("17:00", -10), ("18:00", 10)])
def test_a_car_that_is_still_charging_counts_among_the_stores(start, left_kwh, tmp_path):
    """It has drawn 10 of its 20 kWh by 19:00, and was due all 20 at the start only if it was there then."""
    time = {"start": f"2025-01-15T{start}", "duration": f"{19 - int(start[:2])}h"}
    summary = run_site(car_site(market={"charging": "on_arrival"}, time=time), tmp_path).summary
    assert summary["left_in_stores"]["electricity_kwh"] == pytest.approx(left_kwh)
