"""A real scheduler and real workers, each a process of its own."""

import os
import shutil
import subprocess

import psutil
import pytest
from support.clusters import Cluster, starting
from support.sweeps import Script, read_rows, wait_for


@pytest.fixture
def start():
    with starting() as started:
        yield started


def start_sweep(start, scenario, script, cluster, seeds, **options):
    arguments = [scenario, *script.options, "--seeds", seeds, "--scheduler", cluster.address, "--out", "out"]
    return start("equiwatt.cli", "sweep", *arguments, stderr=subprocess.PIPE, text=True, **options)


def has_ended(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


def test_the_case_of_a_killed_worker_is_run_again_with_no_shared_disk(scenario, tmp_path, start):
    script, cluster = Script(tmp_path), Cluster(start, tmp_path)
    script.order("hold", 0)
    sweep = start_sweep(start, scenario, script, cluster, "3")
    assert any("no workers yet" in line for line in sweep.stderr)
    # The workers can only have the scenario, its table and its plug-in from Dask.
    shutil.rmtree(scenario.parent)
    workers = {worker.pid: worker for worker in (cluster.add_worker(), cluster.add_worker())}

    ((worker_id, case_id),) = wait_for(lambda: script.attempts(0))
    orphan = psutil.Process(case_id)
    workers.pop(worker_id).kill()
    wait_for(lambda: has_ended(orphan))
    script.revoke("hold", 0)

    stderr = sweep.communicate(timeout=300)[1]
    assert sweep.returncode == 0, stderr
    assert {worker for worker, _ in script.attempts(0)} == {worker_id, *workers}
    rows = read_rows(tmp_path / "out/results.csv")
    assert [float(row["welfare"]) for row in rows] == pytest.approx([-3] * 3)
    assert all((tmp_path / "out" / row["run"] / "inputs/demand.csv").is_file() for row in rows)
    assert not list(tmp_path.glob("cluster/**/run.sqlite"))


def test_a_lost_scheduler_ends_the_sweep_with_a_message(scenario, tmp_path, start):
    script, cluster = Script(tmp_path), Cluster(start, tmp_path)
    patience = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s"}
    sweep = start_sweep(start, scenario, script, cluster, "1", env=os.environ | patience)
    assert any("no workers yet" in line for line in sweep.stderr)
    cluster.scheduler.kill()
    stderr = sweep.communicate(timeout=120)[1]
    assert sweep.returncode == 1
    assert "the scheduler was lost" in stderr and "Traceback" not in stderr
    assert read_rows(tmp_path / "out/results.csv")[0]["status"] == "not run"
