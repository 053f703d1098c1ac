import json
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support.cli import equiwatt_json
from support.sweeps import Script, read_rows, wait_for

import equiwatt

SWEEP = [sys.executable, "-m", "equiwatt.cli", "sweep"]


def test_a_grid_gives_one_table_and_a_page_and_is_not_run_twice(scenario):
    first = equiwatt_json("sweep", scenario, "--set", "tariffs.grid_buy=0.2,0.4", "--workers", 2)
    assert (first["finished"], first["skipped"]) == (2, 0)
    assert "grid_buy=0.4" in Path(first["page"]).read_text(encoding="utf-8")
    run = Path(first["cases"][0]["run"])
    written = (run / "run.sqlite").stat().st_mtime_ns

    second = equiwatt_json("sweep", scenario, "--set", "tariffs.grid_buy=0.2,0.40,0.5")
    assert (second["finished"], second["skipped"]) == (3, 2)
    assert (run / "run.sqlite").stat().st_mtime_ns == written
    rows = read_rows(Path("runs/street-sweep/results.csv"))
    assert [row["tariffs.grid_buy"] for row in rows] == ["0.2", "0.40", "0.5"]
    assert [float(row["payoffs.host"]) for row in rows] == pytest.approx([-2, -4, -5])

    # A case is a whole run folder, which needs nothing else.
    (scenario.parent / "demand.csv").unlink()
    results = equiwatt.Results(Path("runs/street-sweep", rows[2]["run"]))
    assert results.table("devices")["load.p_kw"].tolist() == [10] * 4
    assert results.site().scenario.tariffs.grid_buy == 0.5


def test_failed_cases_leave_the_others_alone_and_are_run_again(scenario, tmp_path):
    script = Script(tmp_path)
    script.order("break", 0)
    script.order("kill", 1)
    command = [*SWEEP, scenario, *script.options, "--seeds", "3", "--out", "out", "--json"]
    first = subprocess.run(command, capture_output=True, text=True)
    assert first.returncode == 1 and "Traceback" not in first.stderr
    broken, killed, sound = read_rows(tmp_path / "out/results.csv")
    assert (broken["status"], broken["error"]) == ("failed", "ZeroDivisionError: as ordered")
    assert (killed["status"], killed["error"]) == ("failed", "its process was ended by signal 9")
    assert float(sound["welfare"]) == pytest.approx(-3)
    (log,) = tmp_path.glob("out/cases/0-*.log")
    assert "scripted.py" in log.read_text()
    assert "as ordered" in (tmp_path / "out/comparison.html").read_text(encoding="utf-8")

    script.revoke("break", 0)
    script.revoke("kill", 1)
    second = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(second.stdout)["skipped"] == 1
    assert [len(script.attempts(seed)) for seed in range(3)] == [2, 4, 1]
    assert not log.exists()


def test_it_listens_on_loopback_alone_and_ctrl_c_keeps_what_is_finished(scenario, tmp_path):
    script = Script(tmp_path)
    script.order("hold", 1)
    command = [*SWEEP, scenario, *script.options, "--seeds", "2", "--workers", "2", "--out", "out"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as sweep:
        try:
            ((_, held),) = wait_for(lambda: any(tmp_path.glob("out/cases/0-*")) and script.attempts(1))
            case = psutil.Process(held)
            addresses = {one.laddr.ip for one in psutil.Process(sweep.pid).net_connections()}
            sweep.send_signal(signal.SIGINT)
            stderr = sweep.communicate(timeout=120)[1]
        finally:
            sweep.kill()
    assert addresses == {"127.0.0.1"}
    assert sweep.returncode == 1 and "interrupted" in stderr and "Traceback" not in stderr
    assert [row["status"] for row in read_rows(tmp_path / "out/results.csv")] == ["finished", "not run"]
    wait_for(lambda: not case.is_running() or case.status() == psutil.STATUS_ZOMBIE)
