"""What the release b908067 offered still works.

The files beside this one are from it, and are never changed.
"""

import json
import shutil
from pathlib import Path

import pytest
from released.offered import offered
from support.cli import equiwatt_json
from support.paths import ROOT

from equiwatt import Results, plugins

HERE = Path(__file__).parent
TOWER = (
    "devices.tower={kind: water_tower, owner: street, bus: 5,"
    " pump_max_kw: 30, capacity_kwh: 60, outflow_kw: 10}"
)


def test_every_name_argument_flag_and_key_is_still_offered():
    assert set(json.loads((HERE / "b908067.json").read_text())) - set(offered()) == set()


@pytest.mark.parametrize("game", ["tariff", "community"])
def test_a_device_written_with_expr_plans_as_its_pyomo_twin_does(game, forget_plugins):
    def solved(plugin):
        settings = ["--set", TOWER, "--set", f"market.game={game}", "--plugin", plugin]
        plugins._KINDS.clear()  # both give their kind the same name
        return equiwatt_json("solve", ROOT / "examples" / "street.yaml", *settings)["payoffs"]

    assert solved(HERE / "own_device.py") == pytest.approx(
        solved(ROOT / "examples" / "own_device.py"), rel=1e-6
    )


def test_a_run_that_it_left_unfinished_resumes(tmp_path):
    folder = shutil.copytree(HERE / "unfinished_district", tmp_path / "run")
    begun = Results(folder).table("devices")
    summary = equiwatt_json("run", folder, "--resume", "--out", folder)
    assert (summary["intervals"], summary["finished"], summary["fallback_intervals"]) == (2, True, 0)
    assert max(summary["balance_error"].values()) < 1e-6
    assert Results(folder).table("devices", list(begun)).iloc[: len(begun)].equals(begun)
