"""No path runs an FMU's code unless the user has allowed it, and each does once it is allowed."""

import importlib.util
import json
import subprocess
import sys

import pytest
from support.cli import equiwatt as command
from support.cli import equiwatt_json
from support.fmus import AS_BUILDING, ROOM, build_house
from support.sites import small_scenario

import equiwatt
from equiwatt.simulators.devices import DevicePlant
from equiwatt.world.runner import run_site


@pytest.fixture
def sign(tmp_path, monkeypatch):
    """The file that the FMU's library makes as it is loaded."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOUSE_SIGN", str(tmp_path / "sign"))
    return tmp_path / "sign"


@pytest.fixture
def scenario(tmp_path):
    build_house(tmp_path)
    given = small_scenario(time={"duration": "30min"})
    given["devices"]["house"] = ROOM | {"fmu": {"file": "house.fmu"} | AS_BUILDING}
    (tmp_path / "site.yaml").write_text(json.dumps(given))
    return tmp_path / "site.yaml"


def assert_needs_the_flag(sign, *arguments):
    sign.unlink(missing_ok=True)
    before = set(sign.parent.iterdir())
    refused = command(*arguments)
    assert refused.exit_code == 2 and "--allow-fmu" in refused.stderr
    assert set(sign.parent.iterdir()) == before  # no sign, and no folder either
    said = equiwatt_json(*arguments, "--allow-fmu")
    assert sign.exists()
    return said


def test_resume_and_replay(scenario, sign):
    site = equiwatt.load(scenario, allow_fmu=True)
    run_site(site, sign.with_name("begun"), until_s=site.scenario.time.start_s + 900)
    assert assert_needs_the_flag(sign, "run", "begun", "--resume")["finished"]
    assert assert_needs_the_flag(sign, "replay", "begun")["replay"]["different"] == 0


def test_sweep(scenario, sign):
    assert assert_needs_the_flag(sign, "sweep", scenario, "--workers", "1")["finished"] == 1


def test_run_keeps_what_the_fmu_prints_out_of_its_json(scenario, sign):
    assert command("run", scenario).exit_code == 2 and not sign.exists()
    arguments = [sys.executable, "-m", "equiwatt.cli", "run", scenario, "--allow-fmu", "--json"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["finished"] and "a banner" in done.stderr


def test_check_and_solve_run_no_fmu_unasked(scenario, sign):
    assert "only its description was checked" in str(equiwatt_json("check", scenario)["warnings"])
    equiwatt_json("solve", scenario)
    assert not sign.exists()
    assert not equiwatt_json("check", scenario, "--allow-fmu")["warnings"] and sign.exists()


@pytest.fixture
def bench(scenario):
    """The house's room is read from an emulated sensor."""
    given = json.loads(scenario.read_text())
    given["devices"]["house"]["fmu"]["parameters"] = {"TStart": 291.15}
    given["hardware"] = {
        "links": {"sensor": {"address": "emulated", "profile": "xy-md02"}},
        "readings": {"house.t_room_c": "sensor.temperature_c"},
    }
    scenario.write_text(json.dumps(given))
    return scenario


def test_emulate(bench, sign):
    refused = command("emulate", bench)
    assert refused.exit_code == 2 and "--allow-fmu" in refused.stderr and not sign.exists()
    arguments = [sys.executable, "-m", "equiwatt.cli", "emulate", bench, "--allow-fmu", "--json"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline().startswith("{") and sign.exists()
        finally:
            process.terminate()
    assert process.returncode == 0


def test_an_emulated_link_reads_the_fmu_if_that_can_save_its_state(bench, sign, tmp_path):
    assert_needs_the_flag(sign, "run", bench, "--out", "run")
    readings = equiwatt.Results("run").table("readings")
    # The built-in model would stay at 21 °C. The FMU starts at 18 °C, and its air warms quickly.
    assert set(readings["quality"]) == {"good"} and 18.5 < readings["value"].iloc[0] < 19.5
    build_house(tmp_path, saves_state=False)
    refused = command("run", bench, "--allow-fmu")
    assert refused.exit_code == 2 and "which an emulator needs" in refused.stderr


def test_python(scenario, sign):
    for unasked in (equiwatt.run, lambda path: DevicePlant(equiwatt.load(path))):
        with pytest.raises(equiwatt.InputError, match="allow_fmu=True"):
            unasked(scenario)
    assert not sign.exists()
    results = equiwatt.run(scenario, allow_fmu=True, progress=False)
    sign.unlink()
    with pytest.raises(equiwatt.InputError, match="allow_fmu=True"):  # the permission is not stored
        equiwatt.run(results.site())
    assert not sign.exists()


@pytest.mark.parametrize("key", ["allow_fmu", "devices.house.fmu.allow_fmu"])
def test_a_scenario_cannot_allow_it(scenario, sign, key):
    assert command("run", scenario, "--set", f"{key}=true").exit_code == 2
    assert not sign.exists()


def test_without_fmpy_the_line_that_installs_it_is_given(scenario, sign, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "fmpy" else find(name))
    for arguments in (["run", scenario, "--allow-fmu"], ["check", scenario]):
        result = command(*arguments)
        assert result.exit_code == 1 and 'pip install "fmpy"' in result.stderr
