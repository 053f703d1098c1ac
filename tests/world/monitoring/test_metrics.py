"""A run's metrics, as Prometheus and promtool see them."""

import json
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families
from support.cli import equiwatt as command
from support.hardware import tool
from support.paths import ROOT
from support.runs import FixedGame, networked_scenario
from support.sites import small_site
from support.sweeps import wait_for

import equiwatt
from equiwatt.world.monitoring import monitored
from equiwatt.world.runner import run_site

EXAMPLES = ROOT / "examples" / "prometheus"


def fetch(url):
    with build_opener(ProxyHandler({})).open(url, timeout=60) as answer:
        return answer.read().decode()


def announced(text):
    return re.search(r"Metrics: (http://127\.0\.0\.1:\d+/metrics)", text)[1]


def samples(text):
    """By name and the values of the labels, in the order of their names."""
    return {
        (one.name.removeprefix("equiwatt_"), *(value for _, value in sorted(one.labels.items()))): one.value
        for family in text_string_to_metric_families(text)
        for one in family.samples
    }


def scraped_at_the_end(site, folder, capsys, **options):
    with monitored(site.scenario, 0) as on_step:
        url = announced(capsys.readouterr().err)
        results = run_site(site, folder, on_step=on_step, **options)
        return fetch(url), results


def promtool(*arguments, text=None):
    done = subprocess.run([tool("promtool"), *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_promtool_accepts_the_configuration_and_tests_the_rules():
    promtool("check", "config", EXAMPLES / "prometheus.yml")
    promtool("test", "rules", Path(__file__).with_name("alert_cases.yml"))


def test_the_metrics_agree_with_what_the_run_stored(tmp_path, capsys):
    overrides = {"time.duration": "1h", "feeder.v_min_pu": 0.999, "market.network_aware": False}
    site = equiwatt.load(networked_scenario(), overrides)
    text, results = scraped_at_the_end(site, tmp_path, capsys)
    found, games, summary = samples(text), results.table("decisions"), results.summary
    assert found["replan_seconds_count",] == len(games) == 4
    assert found["replan_seconds_sum",] == pytest.approx(games["seconds"].sum())
    assert found["regret_ratio",] == games["max_regret"].iloc[-1]
    assert {limit: found["violations_total", limit] for limit in summary["violations"]} == summary[
        "violations"
    ]
    assert summary["violations"]["voltage"] > 0 and found["progress_ratio",] == 1
    last = results.table("readings").groupby("signal").last()
    assert len(last) == 2
    for key, reading in last.iterrows():
        device, signal = key.split(".")
        assert found["reading_age_seconds", device, signal] == reading["age_s"]
        for quality in ("good", "rejected", "stale"):
            assert found["reading_quality", device, quality, signal] == (quality == reading["quality"])

    names = {family.name for family in text_string_to_metric_families(text)}
    listed = re.findall(r"^\| `([a-z_]+)` \|", (ROOT / "docs/monitoring.md").read_text("utf-8"), re.MULTILINE)
    assert names == {f"equiwatt_{name.removesuffix('_total')}" for name in listed}
    used = set(re.findall(r"equiwatt_\w+", (EXAMPLES / "alerts.yml").read_text()))
    assert {name.removesuffix("_total") for name in used} <= names
    promtool("check", "metrics", text=text)


def test_failed_games_are_counted_and_show_no_regret(tmp_path, capsys):
    games = []

    def terms(level):
        games.append(None)
        if len(games) != 2:
            raise equiwatt.PlanningError("no plan")
        return {"regrets": {"homes": 0.25}}

    before_s = time.time()
    found = samples(
        scraped_at_the_end(small_site("time.duration=1h"), tmp_path, capsys, game=FixedGame(terms))[0]
    )
    assert (found["fallbacks_total", "safe_rule"], found["fallbacks_total", "last_plan"]) == (1, 2)
    assert ("regret_ratio",) not in found
    # A game may take one interval, and the margin is a minute.
    assert before_s + 960 <= found["step_due_timestamp_seconds",] <= time.time() + 960


def test_a_run_that_is_slower_than_its_clock_shows_its_lag(tmp_path, capsys):
    site = equiwatt.load("lab", {"time.duration": "30min", "hardware.speed": 6000, "hardware.faults": []})
    slow = FixedGame(lambda level: time.sleep(1) or {})
    text, results = scraped_at_the_end(site, tmp_path, capsys, game=slow)
    found = samples(text)
    assert found["lag_seconds",] > 0.8  # the second game takes 1 s, and the three steps after it have 0.15 s
    assert found["overruns_total",] == results.summary["overruns"] >= 3


def test_a_script_serves_them_only_while_its_run_goes_on(tmp_path, capsys):
    urls, seen = [], []

    def look(level):
        urls.extend([] if urls else [announced(capsys.readouterr().err)])
        seen.append(samples(fetch(urls[0]))["progress_ratio",])
        return {}

    equiwatt.run(small_site("time.duration=30min"), tmp_path, game=FixedGame(look), metrics=0, progress=False)
    assert seen == [0, 0.5]
    with pytest.raises(OSError, match="refused"):
        fetch(urls[0])


def test_an_address_that_cannot_be_used_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        causes = {
            taken.getsockname()[1]: "cannot listen on 127.0.0.1",
            "web": "is not PORT",
            70_000: "is not PORT",
        }
        for address, cause in causes.items():
            result = command("run", "park", "--metrics", address)
            assert result.exit_code == 2 and cause in result.stderr
    assert not list(tmp_path.iterdir())


# Holds the run in its fourth game for as long as the file `hold` exists.
HOLDING = """
import os, time
from equiwatt.controllers.rolling import RollingController

def decide(self, time_s, cause="", original=RollingController.decide):
    while time_s >= self._scenario.time.start_s + 2700 and os.path.exists("hold"):
        time.sleep(0.05)
    return original(self, time_s, cause)

RollingController.decide = decide
"""


def test_prometheus_scrapes_a_run_and_raises_its_alerts(tmp_path):
    program = tool("prometheus")
    (tmp_path / "holding.py").write_text(HOLDING)
    faults = [
        {"link": "battery_inverter", "kind": "refused", "point": "order_kw", "at": "15min", "duration": "2h"},
        {"link": "outdoor_sensor", "kind": "offline", "at": "15min", "duration": "2h"},
    ]
    settings = ["--set", "time.duration=1h", "--set", f"hardware.faults={json.dumps(faults)}"]
    arguments = ["run", "lab", *settings, "--plugin", "holding.py", "--metrics", "0"]
    with ExitStack() as stack:

        def start(*line, **options):
            process = stack.enter_context(subprocess.Popen(line, cwd=tmp_path, text=True, **options))
            stack.callback(process.kill)
            return process

        def listening(process):
            sockets = psutil.Process(process.pid).net_connections()
            return [tuple(one.laddr) for one in sockets if one.status == psutil.CONN_LISTEN]

        (tmp_path / "hold").touch()
        run = start(sys.executable, "-m", "equiwatt.cli", *arguments, stderr=subprocess.PIPE)
        url = announced(next(line for line in run.stderr if "Metrics" in line))
        ((host, port),) = listening(run)
        assert url == f"http://{host}:{port}/metrics"

        configuration = (EXAMPLES / "prometheus.yml").read_text().replace("15s", "1s")
        configuration = configuration.replace(':9464"', f':{port}"').replace("[alerts", f"[{EXAMPLES}/alerts")
        (tmp_path / "prometheus.yml").write_text(configuration)
        options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=error"]
        server = start(program, *options, "--web.listen-address=127.0.0.1:0")
        ((_, web_port),) = wait_for(lambda: listening(server))

        def ask(query):
            try:
                answer = fetch(f"http://127.0.0.1:{web_port}/api/v1/query?query={quote(query)}")
            except OSError:  # it is still starting
                return []
            return json.loads(answer)["data"]["result"]

        wait_for(lambda: ask("equiwatt_progress_ratio == 0.75"))
        refused = ask("equiwatt_orders_refused_total > 0")
        assert [one["metric"]["device"] for one in refused] == ["battery"]
        assert "heater" in [one["metric"]["device"] for one in ask("equiwatt_orders_written_total > 0")]
        (stale,) = wait_for(lambda: ask('ALERTS{alertname="EquiwattSensorStale"}'))
        assert (stale["metric"]["device"], stale["metric"]["signal"]) == ("hall", "t_air_c")
        promtool("check", "metrics", text=fetch(url))

        wait_for(lambda: ask("count_over_time(equiwatt_progress_ratio[1m]) > 2"))
        (tmp_path / "hold").unlink()
        run.communicate(timeout=180)
        assert run.returncode == 0
        wait_for(lambda: ask("up == 0"))
        assert ask("last_over_time(equiwatt_progress_ratio[1h]) == 1")
        assert not ask('ALERTS{alertname=~"EquiwattRun.*"}')
