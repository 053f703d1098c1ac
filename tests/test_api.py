import asyncio
import re
import signal
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from support.paths import ROOT
from support.runs import FixedGame, assert_same_run
from support.sites import small_scenario

import equiwatt


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_public_names():
    assert all(callable(getattr(equiwatt, name)) for name in equiwatt.__all__)
    with pytest.raises(AttributeError):
        equiwatt.simulate  # noqa: B018


def test_overrides_are_python_values():
    overrides = {"time.duration": "3h", "seed": np.int64(4), "tariffs.gas": 1e-5, "name": "no: [1, ä] #"}
    scenario = equiwatt.load(small_scenario(), overrides).scenario
    assert (scenario.time.duration, scenario.seed, scenario.tariffs.gas) == (10_800, 4, 1e-5)
    assert scenario.name == overrides["name"]
    with pytest.raises(equiwatt.InputError, match="capacity_kwh"):
        equiwatt.load(small_scenario(), {"devices.battery.capacity_kwh": float("nan")})


def test_a_run_in_a_notebook_equals_one_in_a_script():
    site = equiwatt.load(small_scenario(), {"time.duration": "30min"})

    async def cell():
        return equiwatt.run(site)

    assert_same_run(asyncio.run(cell()).folder, equiwatt.run(site).folder)
    assert sorted(path.name for path in Path("runs").iterdir()) == ["scenario", "scenario-2"]


def test_a_game_of_ones_own_needs_no_name_that_we_know():
    scenario = small_scenario(market={"game": "mine"}, time={"duration": "15min"})
    game = FixedGame(lambda level: {"prices": {"flat": level(0.25)}})
    solution = equiwatt.solve(scenario, game=game)
    assert set(solution.prices()["flat"]) == {0.25}
    assert str(solution.prices().index[0]) == "2025-01-15 00:00:00+01:00"
    results = equiwatt.run(scenario, game=game)
    assert results.table("prices")["flat"].tolist() == [0.25] * 3
    assert solution.summary["game"] == results.summary["game"] == "FixedGame"


def test_an_interrupt_ends_the_script_and_keeps_the_run():
    games = []

    def terms(level):
        games.append(level)
        if len(games) == 3:
            signal.raise_signal(signal.SIGTERM)
        return {}

    with pytest.raises(KeyboardInterrupt):
        equiwatt.run(small_scenario(), "run", game=FixedGame(terms))
    assert equiwatt.Results("run").summary["intervals"] == 2
    assert equiwatt.run("run", resume=True, game=FixedGame()).summary["intervals"] == 8


def test_the_examples_in_the_manual():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    # The battery serves the dear hours from the cheap ones, and loses 5 % each way.
    bought_kwh = 10 * 2 + 10 * 2 / 0.95**2
    assert names["cost"] == pytest.approx(bought_kwh * 0.2, rel=1e-3)
    assert names["payoffs"].to_dict() == pytest.approx(names["results"].summary["payoffs"])
    assert names["lowest_pu"].between(0.9, 1.1).all()


def test_paths_dates_and_time_spans_may_be_python_objects():
    Path("gas.csv").write_text("time,gas\n2025-05-01 00:00,0.5\n2025-05-02 00:00,0.5\n")
    given = small_scenario(
        time={"horizon": timedelta(minutes=30)}, tariffs={"gas": {"file": Path("gas.csv")}}
    )
    site = equiwatt.load(given, {"time.start": date(2025, 5, 1), "time.duration": timedelta(hours=1)})
    time = site.scenario.time
    assert (time.start.isoformat(), time.duration, time.horizon) == ("2025-05-01T00:00:00", 3_600, 1_800)
    assert site.tariffs.values["gas"][site.tariffs.index(time.start_s)] == 0.5
    assert repr(site) == "<Site scenario: tariff, 2 parties, 5 devices>"
    with pytest.raises(TypeError, match="cannot hold a set"):
        equiwatt.load(given, {"seed": {1}})


def test_a_file_set_on_a_bundled_case_is_the_users_own():
    Path("sell.csv").write_text("time,price\n2025-02-11 00:00,0.02\n2025-02-12 00:00,0.02\n")
    site = equiwatt.load(
        "microgrids", {"tariffs.grid_sell": {"file": "sell.csv"}}
    )  # it has a file of its own too
    assert site.tariffs.values["grid_sell"][site.tariffs.index(site.scenario.time.start_s)] == pytest.approx(
        0.02
    )
