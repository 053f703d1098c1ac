"""`equiwatt check` shows what it read, and the manual's study of measured homes adds up."""

import json
import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from support.browser import chromium, opened
from support.cli import equiwatt, equiwatt_json
from support.paths import ROOT
from support.series import rows
from support.sites import small_scenario

from equiwatt.inputs.load import read_scenario
from equiwatt.scenarios.reading.yaml_text import parse_yaml

STUDY = (ROOT / "docs" / "homes.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", STUDY, re.DOTALL)


@pytest.fixture
def scenario(tmp_path):
    meter = rows([500, 1000, 250, 750] * 24, first="2025-01-14 22:00", header="time_utc,Flat <b> [Wh]")
    (tmp_path / "meter.csv").write_text("\n".join(meter))
    (tmp_path / "spot.csv").write_text("\n".join(rows([-20, 80, 60], every="1h", header="time,EUR/MWh")))
    load = {"kind": "electric_load", "owner": "homes", "demand_kw": {"file": "meter.csv", "scale": 2}}
    given = small_scenario(devices={"flat": load}, tariffs={"grid_buy": {"file": "spot.csv", "offset": 0.18}})
    (tmp_path / "site.yaml").write_text(json.dumps(given))
    return tmp_path / "site.yaml"


def test_each_series_as_it_was_understood(scenario):
    series = equiwatt_json("check", scenario)["series"]
    flat, price = series["devices.flat.demand_kw"], series["tariffs.grid_buy"]
    said = [flat[key] for key in ("file", "column", "unit", "zone", "step_s", "rows")]
    assert said == ["meter.csv", "Flat <b> [Wh]", "Wh", "UTC", 900, 96]
    assert (flat["from"], flat["to"]) == ("2025-01-14T22:00:00+00:00", "2025-01-15T22:00:00+00:00")
    # 2.5 kWh an hour, doubled.
    assert flat["whole"] == pytest.approx({"lowest": 2, "highest": 8, "mean": 5, "energy_kwh": 120})
    assert flat["run"]["energy_kwh"] == pytest.approx(10)
    assert price["whole"] == pytest.approx({"lowest": 0.16, "highest": 0.26, "mean": 0.22})
    assert (price["zone"], price["values_unit"]) == ("Europe/Berlin", "EUR/kWh")
    printed = equiwatt("check", scenario).stdout
    assert "meter.csv: 96 rows of 15 min in UTC, 2025-01-14 22:00 to 2025-01-15 22:00 UTC" in printed
    assert re.search(r"flat.demand_kw +Flat <b> \[Wh\] +Wh × 2 .* 2 to 8 kW +120 kWh +10 kWh", printed)


def test_the_page_plots_them(scenario):
    page_file = scenario.parent / "new" / "inputs.html"
    assert equiwatt("check", scenario, "--plot", page_file).exit_code == 0
    with chromium() as browser, opened(browser, page_file.as_uri()) as page:
        section = page.locator("section").filter(has_text="Flat <b> [Wh]")
        section.locator(".plot .trace path").first.wait_for(state="attached")
        assert sorted(set(section.locator(".plot").evaluate("plot => [...plot.data[0].y]"))) == [2, 4, 6, 8]


@pytest.mark.outside_data
def test_the_study_of_measured_homes_agrees_with_a_hand_calculation(outside_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in ("homes/citylearn_2022.csv", "prices/smard_day_ahead_2024.csv"):
        shutil.copy(outside_data / file, tmp_path)
    (tmp_path / "homes.yaml").write_text(blocks("yaml")[0], encoding="utf-8")
    check, run = (equiwatt(*shlex.split(line)[1:]) for line in blocks("sh")[0].splitlines())
    assert (check.exit_code, run.exit_code) == (0, 0)
    assert check.stdout.split()[: len(listed := blocks("text")[0].split())] == listed

    # By the file's own calendar columns: the 15th day of December, which it calls a Thursday.
    december = pd.read_csv("citylearn_2022.csv").query("month == 12")
    day = december.iloc[14 * 24 : 15 * 24]
    assert day["hour"].tolist() == list(range(1, 25)) and set(day["day_type"]) == {4}
    prices = pd.read_csv("smard_day_ahead_2024.csv", sep=";", decimal=",", usecols=[0, 2], index_col=0)
    spot = prices[prices.index.str.startswith("12.12.2024")].to_numpy().ravel() / 1000
    bills = {}
    for home in (f"home_{number}" for number in range(1, 18)):
        net_kwh = (day[f"{home}_load_kwh"] - 4 * day[f"{home}_pv_w_per_kw"] / 1000).to_numpy()
        bills[home] = float(net_kwh @ np.where(net_kwh > 0, spot + 0.18, spot))
    payoffs = json.loads((tmp_path / "homes" / "summary.json").read_text())["payoffs"]
    assert {home: -payoffs[home] for home in bills} == pytest.approx(bills, rel=1e-6)
    assert f"pay {sum(bills.values()):.2f} EUR" in STUDY


def test_the_table_of_homes_in_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "homes.csv").write_text(blocks("text")[1])
    devices = read_scenario(small_scenario(**parse_yaml(blocks("yaml")[1], [])))[0].devices
    roofs = {name: (device.bus, device.p_max_kw) for name, device in devices.items() if "roof" in name}
    assert roofs == {"roof_1": ("R11", 4), "roof_3": ("R16", 7.5)}
