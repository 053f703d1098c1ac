"""Each example, run as its docstring says."""

import runpy
import shlex
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pytest
from support.cli import equiwatt_json

from equiwatt import Results

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)

    def run(name, *more):
        command = (ROOT / "examples" / name).read_text().split('"""')[1].split("\n\n")[1]
        summary = equiwatt_json(*shlex.split(command)[1:], *more, "--out", tmp_path / "run")
        assert summary["fallback_intervals"] == 0
        return Results(tmp_path / "run")

    return run


def hourly(results, key, table="devices"):
    return results.table(table)[key].to_numpy().reshape(4, -1).mean(axis=1)


def test_own_game(run_example):
    results = run_example("own_game.py")
    assert hourly(results, "battery.p_kw") == pytest.approx([40, 40, -40, -40])
    assert results.summary["payoffs"]["street"] == pytest.approx(-(280 * 0.2 + 120 * 0.4))


def test_own_forecaster(run_example):
    results = run_example(
        "own_forecaster.py", "--set", "devices.homes.demand_kw={daily: {'16:00': 7, '18:00': 90}}"
    )
    # Each plan expects the demand of the hour before, where the default forecast would know the pattern.
    assert hourly(results, "homes.p_kw", "planned_devices") == pytest.approx([90, 90, 7, 7])


@pytest.mark.parametrize("game", ["tariff", "central", "community"])
def test_own_device(run_example, game):
    results = run_example("own_device.py", "--set", f"market.game={game}")
    # The two cheap hours pump the water of all four.
    pumped_kwh = hourly(results, "tower.p_kw")
    assert [pumped_kwh[:2].sum(), pumped_kwh[2:].sum()] == pytest.approx([40, 0], abs=0.01)
    assert results.summary["balance_error"]["electric"] < 1e-6


@pytest.mark.parametrize("starter", ["IN_PROCESS", "REMOTE"])
def test_outside_simulator(starter, tmp_path):
    example = runpy.run_path(str(ROOT / "examples" / "outside_simulator.py"))
    results = example["run"](example[starter], tmp_path / "run")
    assert list(results.table("devices")["homes.p_kw"]) == [80] * 4 + [90] * 4 + [140] * 4 + [120] * 4


def test_own_world():
    net = pandapower.networks.case33bw()
    net.load.in_service = False
    pp.create_load(net, 17, p_mw=0.09)
    pp.runpp(net, numba=False)
    soc = 0.5 + (30 * 0.95 - 40 / 0.95) / 200
    got = runpy.run_path(str(ROOT / "examples" / "own_world.py"))["run"]()
    assert got == pytest.approx({"soc": soc, "p_kw": 90, "vm_pu": net.res_bus.vm_pu[17]})
