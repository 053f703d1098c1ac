import importlib.util
from pathlib import Path

import pytest
from support.cli import equiwatt

from equiwatt.studies.sweep.cases import make_cases
from equiwatt.studies.sweep.grid import read_grid


def cases_of(scenario, *overrides, seeds=1):
    return make_cases(str(scenario), read_grid(overrides), seeds)[0]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("tariff,central", ["tariff", "central"]),
        (" 0.1 , -2 ", ["0.1", "-2"]),
        ("2025-01-15T00:00,2025-07-15T00:00+02:00", ["2025-01-15T00:00", "2025-07-15T00:00+02:00"]),
        ("0.3,{daily: [0.2, 0.4]}", ["0.3", "{daily: [0.2, 0.4]}"]),
        ("[1, 2],[3]", ["[1, 2]", "[3]"]),
        ('"Köln, Süd",it\'s', ['"Köln, Süd"', "it's"]),
        ("a,b,a", ["a", "b"]),
    ],
)
def test_values_part_at_the_outer_commas(text, values):
    assert read_grid([f"key={text}"]) == {"key": values}


def test_the_grid_is_the_product_of_values_and_seeds(scenario):
    cases = cases_of(
        scenario, "market.game=tariff", "market.game=central", "time.duration=30min", "seed=7", seeds=2
    )
    assert [case.label for case in cases] == [
        "game=tariff, seed=7",
        "game=tariff, seed=8",
        "game=central, seed=7",
        "game=central, seed=8",
    ]
    assert len({case.digest for case in cases}) == 4


def test_a_case_is_known_by_its_content_and_not_by_its_spelling_or_place(scenario):
    (plain,) = cases_of(scenario)
    assert cases_of(scenario, "time.duration=60min", "seed=0")[0].digest == plain.digest
    moved = scenario.parent.rename(scenario.parent.with_name("moved")) / scenario.name
    assert cases_of(moved)[0].digest == plain.digest
    table = moved.with_name("demand.csv")
    table.write_text(table.read_text().replace(",10", ",11"))
    assert cases_of(moved)[0].digest != plain.digest


def test_every_case_is_checked_before_any_runs(scenario):
    grid = ["--set", "market.game=tariff,centrl", "--set", "tariffs.gas=0.05,cheap"]
    result = equiwatt("sweep", scenario, *grid)
    assert result.exit_code == 2
    game, gas = sorted(result.stderr.splitlines())
    assert "market.game" in game and "market.game=centrl" in game
    assert gas.endswith("(with tariffs.gas=cheap)")
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--set", "seed"], "KEY=A,B"),
        (["--set", "seed=1,,2"], "empty value"),
        (["--set", "seed=1,x"], "seed"),
        (["--set", "tariffs.gas=0,06"], "decimal point"),
        (["--set", "name={a"], "not valid YAML"),
        (["--set", "seed=1,2", "--seeds", 2], "either a number of seeds"),
        (["--set", "name=a,b", "--seeds", 9999], "19,998 cases"),
        (["--set", "time.start=now", "--set", "devices.load.demand_kw=1"], "fixed date"),
        (["--set", "devices.load.demand_kw.file=demand.csv,lost.csv"], "lost.csv"),
        (["--workers", 2, "--scheduler", "tcp://127.0.0.1:1"], "the cluster decides"),
        (["--scheduler", "127.0.0.1"], "tcp://HOST:8786"),
        (["--scheduler", "nope://127.0.0.1:8786"], "unknown address scheme"),
        (["--out", "site"], "holds no sweep"),
    ],
)
def test_bad_input_is_named(scenario, options, cause):
    result = equiwatt("sweep", scenario, *options)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_real_devices_are_refused(scenario):
    result = equiwatt("sweep", "lab", "--seeds", 2)
    assert result.exit_code == 2
    assert "--set hardware=null" in result.stderr
    assert len(cases_of("lab", "hardware=null", "time.start=2025-01-15T12:00", seeds=2)) == 2


def test_a_missing_extra_is_named(scenario, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "distributed" else find(name)
    )
    result = equiwatt("sweep", scenario)
    assert result.exit_code == 1
    assert "pip install" in result.stderr and "cluster" in result.stderr
