"""`market.compare_with_tariff`: what the market changed, on sites whose figures can be worked out by hand."""

import os
import shutil
import signal

import pytest
import yaml
from support.cli import equiwatt as command
from support.cli import equiwatt_json
from support.pages import Page
from support.windows import by_hour

import equiwatt
from equiwatt.controllers.games.tariff import Tariff
from equiwatt.report import write_report

TIME = {"start": "2025-01-15T00:00", "interval": "1h", "step": "1h", "duration": "3h", "horizon": "3h"}
STORE = {"capacity_kwh": 20, "charge_max_kw": 20, "discharge_max_kw": 20, "soc_min": 0, "soc_max": 1}
STORE |= {"kind": "battery", "charge_efficiency": 1, "discharge_efficiency": 1, "soc_initial": 0}


def village(**market):
    """The farm feeds 10 kW in for 0.1, while the shop buys 10 kW for 0.3."""
    return {
        "time": TIME,
        "market": {"game": "community", "compare_with_tariff": True, **market},
        "forecast": {"method": "perfect"},
        "tariffs": {"grid_buy": 0.3, "grid_sell": 0.1},
        "parties": {"coop": {"role": "operator"}, "farm": {"role": "consumer"}, "shop": {"role": "consumer"}},
        "devices": {
            "roof": {"kind": "pv", "owner": "farm", "p_max_kw": 10, "available_kw": 10},
            "till": {"kind": "electric_load", "owner": "shop", "demand_kw": 10},
        },
    }


def congested():
    """The home needs 20 kWh in the third hour. Alone, it stores them all in the first and cheapest."""
    return village() | {
        "tariffs": {"grid_buy": by_hour(0.20, 0.21, 0.40), "grid_sell": 0.0},
        "parties": {
            "coop": {"role": "operator", "import_max_kw": 12, "connection_margin_kw": 2},
            "home": {"role": "consumer"},
        },
        "devices": {
            "battery": STORE | {"owner": "home"},
            "oven": {"kind": "electric_load", "owner": "home", "demand_kw": by_hour(0, 0, 20, 0)},
        },
    }


def test_the_spread_of_the_tariffs_stays_in_the_site_and_the_cap_divides_it(tmp_path):
    summary = equiwatt.run(village(community={"mean_price_cap": 0.9}), tmp_path, progress=False).summary
    gains = {"coop": 30 * 0.17, "farm": 0, "shop": 30 * 0.03}
    assert summary["against_tariff"]["gains"] == pytest.approx(gains, abs=1e-3)
    assert equiwatt.Results(tmp_path).summary == summary and not summary["warnings"]
    page = Page(tmp_path / "report.html")
    assert "the market left the site 6.00 EUR better off, and nobody worse off" in page.text
    assert "It paid 6.00 less to the grid." in page.text
    assert page.lines("Who gained from the market", "All")["gain"] == pytest.approx([5.1, 0, 0.9], abs=1e-3)
    assert equiwatt_json("compare", tmp_path, tmp_path / "tariff")["comparable"]


def test_prices_spread_a_peak_to_keep_the_operators_limit_and_its_margin(tmp_path):
    summary = equiwatt.run(congested(), tmp_path, progress=False).summary
    lines = Page(tmp_path / "report.html").lines("Import with and without the market")
    assert lines["tariff"] == pytest.approx([20, 0, 0], abs=0.01)
    assert lines["market"] == pytest.approx([10, 10, 0], abs=0.01)
    assert summary["violations"]["connection"] == 0
    # It plans to sell the second hour's 10 kWh at the first hour's price, and so below their cost.
    plans = summary["daily_plans"]
    assert (plans["leader_money"], plans["money_at_caps"]) == pytest.approx((-0.1, 0), abs=0.02)
    assert plans["payoff_at_caps"] == pytest.approx(-10 * 100 * 0.27, rel=0.01)


def test_a_loser_is_named_and_a_penalty_is_not_shown_as_money(tmp_path):
    """Once the home has waited for the second hour, the next plan charges it that hour's full price."""
    (scenario := tmp_path / "site.yaml").write_text(yaml.safe_dump(congested(), sort_keys=False))
    printed = command("run", scenario, "--out", tmp_path / "run").stdout
    assert "worse off: home 0.10 EUR" in printed and "peak import 10.0 kW in place of 20.0 kW" in printed
    assert "with penalties for passing limits" in printed
    text = Page(tmp_path / "run" / "report.html").text
    assert "1 of the 2 parties worse off" in text and "What the game adds −0.1" in text
    assert "in money; the rest is penalties for passing limits" in command("solve", scenario).stdout


def test_what_a_party_takes_out_of_its_store_is_no_gain(tmp_path):
    """Only `central` drains the farm's battery into the shop, in a dear hour with which the run ends."""
    site = village(game="central") | {
        "time": TIME | {"duration": "1h"},
        "tariffs": {"grid_buy": by_hour(0.4, 0.2), "grid_sell": 0.1},
    }
    site["devices"]["roof"] = STORE | {"owner": "farm", "soc_initial": 0.5}
    summary = equiwatt.run(site, tmp_path, progress=False).summary
    assert summary["left_by_party"] == pytest.approx({"coop": 0, "farm": -10 * 0.25, "shop": 0}, abs=1e-3)
    assert summary["against_tariff"]["gains"]["farm"] == pytest.approx(10 * (0.1 - 0.25), abs=1e-3)
    assert "The stores ended emptier than they began, by 2.50 EUR" in Page(tmp_path / "report.html").text


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_stop_in_the_second_run_loses_nothing_and_resumes(tmp_path, monkeypatch):
    def stopping(self, window):
        os.kill(os.getpid(), signal.SIGTERM)
        return play(self, window)

    play = Tariff.play
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt, match="resume"):
        patched.setattr(Tariff, "play", stopping)
        equiwatt.run(village(), tmp_path, progress=False)
    stopped = equiwatt.Results(tmp_path).summary
    assert stopped["finished"] and stopped["against_tariff"] is None
    assert "no finished run under the tariffs" in stopped["warnings"][0]
    resumed = equiwatt_json("run", tmp_path, "--resume")
    assert resumed["against_tariff"]["gains"]["coop"] == pytest.approx(6, abs=1e-3)
    assert not resumed["warnings"]


def test_the_answer_outlives_the_subfolder(tmp_path):
    equiwatt.run(village(), tmp_path, progress=False)
    shutil.rmtree(tmp_path / "tariff")
    page = Page(write_report(tmp_path))
    assert "6.00 EUR better off" in page.text and "Import with and without the market" not in page.figures


def test_the_tariff_is_not_compared_with_itself(tmp_path):
    summary = equiwatt.run(village(game="tariff"), tmp_path, progress=False).summary
    assert (summary["against_tariff"], summary["warnings"]) == (None, [])
    assert not (tmp_path / "tariff").exists()


def test_hardware_is_never_run_twice():
    with pytest.raises(equiwatt.InputError, match=r"market\.compare_with_tariff: a run with hardware"):
        equiwatt.load("lab", {"market.compare_with_tariff": True})


@pytest.mark.parametrize(
    ("party", "cause"),
    [({}, "needs import_max_kw or export_max_kw"), ({"import_max_kw": 2}, "must be below import_max_kw")],
)
def test_a_margin_needs_a_limit_that_is_larger(party, cause):
    site = village()
    site["parties"]["coop"] |= party | {"connection_margin_kw": 2}
    with pytest.raises(equiwatt.InputError, match=f"parties.coop: connection_margin_kw {cause}"):
        equiwatt.load(site)
