import json
import signal

import pytest
import yaml
from support.cli import equiwatt, equiwatt_json
from support.sites import small_scenario

from equiwatt.controllers.rolling import RollingController
from equiwatt.scenarios.errors import PlanningError

RUN_KEYS = {
    "payoffs": {"host", "homes"},
    "electric_loss_kwh": {"planned", "simulated"},
    "heat_loss_kwh": {"planned", "simulated"},
    "balance_error": {"electric", "heat", "money"},
    "violations": {"voltage", "line", "temperature"},
    "replan_s": {"median", "max"},
    "readings": {"good", "rejected", "stale"},
}


@pytest.fixture(autouse=True)
def scenario_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = small_scenario(name="town", time={"duration": "1h"}, market={"game": "community"})
    (tmp_path / "town.yaml").write_text(yaml.safe_dump(scenario, sort_keys=False))


def before_each_game(monkeypatch, action):
    plan = RollingController.plan

    def planning(self, *arguments, **options):
        action()
        return plan(self, *arguments, **options)

    monkeypatch.setattr(RollingController, "plan", planning)


def test_run_prints_its_summary_and_nothing_else_as_json(tmp_path, monkeypatch):
    before_each_game(monkeypatch, lambda: print("a library's chatter"))
    result = equiwatt("run", "town.yaml", "--json", "--set", "time.duration=30min")
    summary = json.loads(result.stdout)
    assert summary == json.loads((tmp_path / "runs/town/summary.json").read_text())
    assert all(keys <= summary[name].keys() for name, keys in RUN_KEYS.items())
    assert (summary["format_version"], summary["intervals"], summary["fallback_intervals"]) == (1, 2, 0)
    assert 0 <= summary["max_regret"] < 1e-4
    assert "2 of 2" in result.stderr


def test_run_tells_people_the_answers_and_where_to_look(tmp_path):
    result = equiwatt("run", "town.yaml", "--out", "[red]first")
    payoff = json.loads((tmp_path / "[red]first/summary.json").read_text())["payoffs"]["homes"]
    lines = result.stdout.splitlines()
    assert lines[0] == "town: 4 intervals of community, 2025-01-15 00:00 to 2025-01-15 01:00"
    assert next(line for line in lines if line.startswith("homes")).split()[-1] == f"{payoff:.2f}"
    assert "[red]first" in lines[-1]


def test_a_stopped_run_exports_and_resumes(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        games = []
        before_each_game(
            patch, lambda: games.append(1) or len(games) < 3 or signal.raise_signal(signal.SIGTERM)
        )
        stopped = equiwatt("run", "town.yaml")
    assert stopped.exit_code == 1
    assert "2 of 4 intervals" in stopped.stdout
    assert "equiwatt run runs/town --resume" in stopped.stderr.replace("\\", "/")

    exported = equiwatt_json("export", "runs/town", "--to", "tables")
    assert (exported["intervals"], exported["finished"]) == (2, False)
    assert len((tmp_path / exported["files"]["payoffs"]).read_text().splitlines()) == 3

    changed = equiwatt_json("run", "town.yaml", "--resume", "--set", "seed=5", exit_code=2)
    assert changed["problems"][0]["place"] == "seed"
    assert equiwatt_json("run", "runs/town", "--resume")["intervals"] == 4
    assert [path.name for path in (tmp_path / "runs").iterdir()] == ["town"]


def test_resume_says_so_if_there_is_nothing_to_resume():
    result = equiwatt("run", "town.yaml", "--resume", "--out", "typo", "--set", "time.duration=15min")
    assert result.exit_code == 0
    assert "typo holds no run to resume" in result.stderr


def test_solve_gives_prices_payoffs_and_the_followers_problems(tmp_path):
    solved = equiwatt_json("solve", "town.yaml", "--method", "fast", "--models", "models")
    assert solved["leader_payoff"] == pytest.approx(solved["payoffs"]["host"])
    assert solved["upper_bound"] is None
    assert solved["max_regret"] < 1e-4
    assert solved["seconds"] > 0
    assert len(solved["prices"]["heat"]) == len(solved["edges"]) - 1
    assert all(0.05 <= price <= 0.15 for price in solved["prices"]["heat"])
    assert {path.name for path in (tmp_path / "models").iterdir()} == {"homes.lp", "objectives.json"}
    assert f"The leader gets {solved['leader_payoff']:.2f} EUR" in equiwatt("solve", "town.yaml").stdout
    assert "leader_payoff" not in equiwatt_json("solve", "town.yaml", "--set", "market.game=tariff")


def test_solve_without_a_plan_exits_with_1(monkeypatch):
    def fail():
        raise PlanningError("the solver gave up")

    before_each_game(monkeypatch, fail)
    assert equiwatt_json("solve", "town.yaml", exit_code=1)["error"] == "the solver gave up"


def test_list_names_the_bundled_cases():
    assert equiwatt_json("list")["scenarios"]["park"]["game"] == "park"
    assert "\ndistrict " in equiwatt("list").stdout


def test_check_passes_a_good_scenario():
    checked = equiwatt_json("check", "town.yaml")
    assert (checked["devices"], checked["intervals"], checked["problems"]) == (5, 4, [])


def test_check_lists_the_games_problems_with_all_others():
    missing_file = "devices.load.demand_kw={file: gone.csv}"
    result = equiwatt("check", "town.yaml", "--set", "market.game=parc", "--set", missing_file)
    assert result.exit_code == 2
    assert "did you mean park?" in result.stderr
    assert "gone.csv" in result.stderr


def test_check_prints_the_schema():
    schema = json.loads(equiwatt("check", "--schema").stdout)
    assert set(schema["required"]) == {"time", "market", "tariffs", "parties", "devices"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "distrct"], "district"),
        (["run", "gone.yaml"], "gone.yaml"),
        (["run", "town.yaml", "--set", "devices.battery.capacity_kwh=-1"], "devices.battery.capacity_kwh"),
        (["run", "town.yaml", "--set", "duration"], "duration"),
        (["run", "town.yaml", "--out", "."], "is not empty"),
        (["run", "town.yaml", "--out", "town.yaml/run"], "cannot make this folder"),
        (["solve", "town.yaml", "--method", "quick"], "market.method"),
        (["solve", "town.yaml", "--models", "town.yaml"], "cannot make this folder"),
        (["export", "gone", "--to", "tables"], "no such run folder"),
        (["export", ".", "--to", "tables"], "not a run folder"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing_behind(arguments, message, tmp_path):
    assert message in equiwatt_json(*arguments, exit_code=2)["error"]
    assert [path.name for path in tmp_path.iterdir()] == ["town.yaml"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run"], "SCENARIO"),
        (["run", "town.yaml", "--outt", "x"], "--outt"),
        (["validate", "pipe", "log.csv", "--length-m", "long"], "--length-m"),
        (["rum"], "rum"),
        (["--quiet", "list"], "--quiet"),
    ],
)
def test_a_mistyped_command_line_still_gives_one_json_object(arguments, words):
    assert words in equiwatt_json(*arguments, exit_code=2)["error"]
    assert equiwatt(*arguments).stdout == ""
