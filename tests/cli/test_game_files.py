"""The tables that a game reads for itself, through the commands."""

import pytest
import yaml
from support.cli import equiwatt, equiwatt_json
from support.sites import small_scenario

TIES = ["--set", "market.game=region", "--set", "market.region.alliances.file=ties.csv"]
HISTORY = ["--set", "market.game=industry", "--set", "market.industry.history.file=past.csv"]


@pytest.fixture(autouse=True)
def scenario_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = small_scenario(time={"duration": "15min", "horizon": "1h"})
    scenario["parties"]["bäcker"] = {"role": "consumer"}
    scenario["devices"]["oven"] = {"kind": "electric_load", "owner": "bäcker", "demand_kw": 5}
    (tmp_path / "town.yaml").write_text(yaml.safe_dump(scenario, sort_keys=False))


@pytest.mark.parametrize("command", ["check", "solve", "run"])
def test_what_the_reader_assumed_is_said(tmp_path, command):
    (tmp_path / "ties.csv").write_bytes("source,target\nhomes,bäcker\n".encode("cp1252"))
    result = equiwatt(command, "town.yaml", *TIES)
    assert result.exit_code == 0 and result.stderr.count("read as cp1252") == 1, result.stderr


def test_a_key_settles_the_decimal_mark_of_ties(tmp_path):
    (tmp_path / "ties.csv").write_text("source;target;familiarity\nhomes;bäcker;1.250\n", encoding="utf-8")
    assert "decimal" in equiwatt_json("check", "town.yaml", *TIES, exit_code=2)["error"]
    equiwatt_json("check", "town.yaml", *TIES, "--set", "market.region.alliances.decimal=point")


def test_a_key_settles_the_dates_of_a_history_and_a_misspelt_column_is_named(tmp_path):
    rows = [f"0{day}/01/2025 {hour}:00,{day + hour},1" for day in (6, 7, 8) for hour in range(24)]
    (tmp_path / "past.csv").write_text("\n".join(["time,load,ovne", *rows]))
    order = "market.industry.history.date_order="
    assert (
        "like days"
        in equiwatt_json("check", "town.yaml", *HISTORY, "--set", f"{order}mdy", exit_code=2)["error"]
    )
    result = equiwatt("check", "town.yaml", *HISTORY, "--set", f"{order}dmy")
    assert result.exit_code == 0 and "ovne" in result.stderr


def test_a_missing_file_of_another_game_is_refused_before_the_run(tmp_path):
    error = equiwatt_json("run", "town.yaml", *HISTORY[2:], "--out", "out", exit_code=2)["error"]
    assert "market.industry.history.file" in error and not (tmp_path / "out").exists()


def test_a_weight_under_another_header_is_not_dropped_in_silence(tmp_path):
    (tmp_path / "ties.csv").write_text("source,target,weight\nhomes,bäcker,3\n", encoding="utf-8")
    (note,) = equiwatt_json("check", "town.yaml", *TIES)["warnings"]
    assert "not used: weight" in note["cause"]
