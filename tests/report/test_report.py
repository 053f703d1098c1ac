"""What report.html says, against the run's tables and against sums done by hand."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from support.cli import equiwatt
from support.pages import Page, unpacked
from support.running import run_site
from support.runs import FixedGame, networked_scenario
from support.sites import small_site

from equiwatt.inputs.load import load_site
from equiwatt.report import write_report
from equiwatt.report.clock import time_axis
from equiwatt.report.maps import longest_route
from equiwatt.report.periods import Period
from equiwatt.report.plots import packed
from equiwatt.report.stored import StoredRun
from equiwatt.scenarios.errors import PlanningError

LOAD = {"load": {"kind": "electric_load", "owner": "homes", "demand_kw": 50}}


def report(results):
    return Page(results.folder / "report.html")


def test_it_opens_with_the_answers(tmp_path):
    # 50 kW for two hours of the night: 100 kWh at 0.20, and at 0.38 kg each.
    page = report(run_site(small_site(devices=LOAD), tmp_path))
    answers = page.text[: page.text.index("Price of electricity")]
    assert "homes −20.00 0.00 −20.00" in answers
    assert "50.0 kW · 38.0 kg" in answers
    assert "Equilibrium None claimed Tariff is a baseline" in answers
    assert "2025-01-15 00:00 to 2025-01-15 02:00, Europe/Berlin" in answers
    assert "homes grid electricity 20.00 100.0" in page.text
    assert not [title for title in page.figures if "Map" in title]


def test_a_games_tick_says_what_it_proves(tmp_path):
    text = report(
        run_site(small_site("market.game=community", "time.duration=15min", devices=LOAD), tmp_path)
    ).text
    assert "no follower could gain" in text and "does not prove a leader's prices best" in text


def test_the_plots_hold_the_runs_numbers(networked):
    page, devices = report(networked), networked.table("devices")
    assert page.lines("Electricity", "Party: host")["chp"] == pytest.approx(devices["chp.p_kw"], abs=0.01)
    assert page.lines("State of charge")["battery"] == pytest.approx(100 * devices["battery.soc"], abs=0.01)
    plan = page.lines("Electricity, planned and actual", "Party: homes")
    assert plan["planned"] == pytest.approx(networked.table("planned_devices")["load.p_kw"], abs=0.01)
    assert plan["actual"] == pytest.approx(devices["load.p_kw"], abs=0.01)
    (feeder,) = page.figures["Map of the feeder"]
    voltages = networked.table("buses.vm_pu")[feeder["network"]["nodes"]].to_numpy()
    assert unpacked(feeder["views"][0]["values"]) == pytest.approx(voltages.ravel(), abs=1e-5)
    assert voltages[feeder["first_frame"]].min() == voltages.min()
    front = page.view("Heat front along the pipes", "Supply temperature")
    assert (front["names"], front["y"]) == (["plant", "square", "school"], [0, 400, 490])
    supply_c = networked.table("junctions.t_supply_c")[front["names"]].to_numpy()
    assert unpacked(front["values"]) == pytest.approx(supply_c.T.ravel(), abs=0.01)


def test_every_chart_has_a_unit(networked):
    views = [view for (figure,) in report(networked).figures.values() for view in figure["views"]]
    assert len(views) > 30
    assert all(view.get("unit") or view["y_label"] for view in views)


def test_lost_readings_are_counted_and_marked(networked):
    readings = networked.table("readings")
    stale = readings["quality"] == "stale"
    lost = stale[readings["signal"] == "load.p_kw"].to_numpy()
    page = report(networked)
    assert f"0 rejected and {stale.sum()} stale, from 2 sensors" in page.text
    estimates = page.lines("Readings over time", "load.p_kw")["estimate"]
    assert lost.any()
    assert (np.isfinite(estimates) == lost).all()


@pytest.mark.parametrize(
    ("left_out", "maps"), [("feeder", ["Map of the heat network"]), ("heat_network", ["Map of the feeder"])]
)
def test_one_network_alone(tmp_path, left_out, maps):
    scenario = networked_scenario(market={"game": "tariff"})
    del scenario[left_out]
    page = report(run_site(load_site(scenario, ["time.duration=15min"]), tmp_path))
    assert [title for title in page.figures if "Map" in title] == maps
    assert f"No {left_out.replace('_', ' ')}" in page.text


def test_broken_limits_and_a_failed_power_flow_are_flagged(tmp_path):
    load = LOAD["load"] | {"bus": 17, "demand_kw": {"daily": {"00:00": 2000, "00:15": 1e6}}}
    site = small_site("time.duration=30min", devices={"load": load}, feeder={"network": "case33bw"})
    text = report(run_site(site, tmp_path, game=FixedGame())).text
    assert "Network limits ✕ Broken Voltage: 6 steps, 30 min" in text
    assert "The power flow had no solution in 3 steps" in text


def test_a_missed_equilibrium_and_a_fallback_are_flagged(tmp_path):
    class Faltering(FixedGame):
        regrets = iter([0.0, 0.025, None, 0.0])

        def play(self, window):
            if (regret := next(self.regrets)) is None:
                raise PlanningError("the solver gave up")
            return replace(super().play(window), regrets={"homes": regret})

    text = report(run_site(small_site("time.duration=1h"), tmp_path, game=Faltering())).text
    assert "Missed in 1 of 3 A player could have gained up to 2.50 %" in text
    assert "Fallbacks ! 1 of 4 intervals" in text
    assert "2025-01-15 00:30 last plan" in text
    assert "the solver gave up" in text


@pytest.mark.parametrize("minutes", [5, 30])
def test_an_unfinished_run_says_so(tmp_path, minutes):
    site = small_site(devices=LOAD)
    page = report(run_site(site, tmp_path, until_s=site.scenario.time.start_s + 60 * minutes))
    assert f"Not finished. All figures are of the first {minutes // 15} of 8 intervals" in page.text
    assert ("Electricity" in page.figures) == (minutes >= 15)


def test_a_games_faulty_plot_is_named_and_spares_the_rest(tmp_path):
    good = {"title": "Bids", "kind": "bars", "x": ["a", "b"], "y_label": "kW", "series": {"bid": [1, 2]}}
    plots = [good, {"title": "No kind"}, good | {"series": {"bid": [1]}}]
    game = FixedGame(lambda level: {"details": {"plots": plots}})
    page = report(run_site(small_site("time.duration=15min"), tmp_path, game=game))
    assert page.lines("Bids")["bid"] == pytest.approx([1, 2])
    assert "plot 2 cannot be drawn: it lacks 'kind'" in page.text
    assert "plot 3 cannot be drawn: each series needs 2 values" in page.text


def test_real_meters_reach_the_report(networked, tmp_path):
    folder = shutil.copytree(networked.folder, tmp_path / "run")
    meters = networked.table("feeder")[["grid_kw"]].set_axis(["grid.p_kw"], axis=1) + 10  # a hidden load
    meters.to_csv(tmp_path / "meters.csv")
    equiwatt("validate", "run", folder, "--meters", tmp_path / "meters.csv")
    text = Page(folder / "report.html").text
    assert f"Metered {networked.summary['electric_loss_kwh']['simulated'] + 2 * 10:.1f} ±" in text
    assert "which the ratings do not explain" in text


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """40 days in steps of an hour, at 50 kW but for one hour at 290."""
    folder = tmp_path_factory.mktemp("long")
    hours = np.arange("2025-01-01T00", "2025-02-12T00", dtype="datetime64[h]")
    rows = [f"{hour}:00,{290 if str(hour) == '2025-01-20T18' else 50}" for hour in hours]
    (folder / "load.csv").write_text("\n".join(["time,demand_kw", *rows]))
    time = {"start": "2025-01-01T00:00", "duration": "40d", "interval": "6h", "step": "1h"}
    devices = {"load": LOAD["load"] | {"demand_kw": {"file": str(folder / "load.csv")}}}
    return run_site(small_site(time=time, devices=devices), folder / "run", game=FixedGame())


def test_a_long_run_is_thinned_and_keeps_its_peak_day_whole(long_run):
    page, title = report(long_run), "Exchange with the public grid"
    assert "Whole run, means of 2 h 2025-01-20: peak import Last 24 hours" in page.text
    means_kw = page.lines(title)["import"]
    assert means_kw == pytest.approx([50] * (19 * 12 + 9) + [170] + [50] * (2 + 20 * 12))
    assert page.lines(title, period=1)["import"] == pytest.approx([50] * 18 + [290] + [50] * 5)


def test_reading_on_from_an_earlier_look_gives_the_same_means(long_run):
    earlier, start_s = StoredRun(long_run.folder), long_run.scenario.time.start_s
    earlier.table("feeder", Period("", (start_s, start_s + 19 * 86_400 + 6 * 3600), 86_400))
    later = StoredRun(long_run.folder).following(earlier)
    means_kw = later.table("feeder", Period("", later.whole.span, 86_400))["grid_kw"]
    assert means_kw == pytest.approx([50] * 19 + [60] + [50] * 20)


def test_a_moved_run_gives_the_same_page(networked, tmp_path):
    again = write_report(shutil.copytree(networked.folder, tmp_path / "moved"))
    assert again.read_bytes() == (networked.folder / "report.html").read_bytes()


@pytest.mark.parametrize(
    ("first", "hours", "label"),
    [("2025-03-30T00:00", [1, 3, 4, 5], "Europe/Berlin"), ("2025-10-25T23:00", [1, 2, 3, 4], "UTC+02:00")],
)
def test_time_never_runs_backwards_when_the_clocks_change(first, hours, label):
    start_s = int(datetime.fromisoformat(first).replace(tzinfo=UTC).timestamp())
    axis = time_axis(start_s + 3600 * np.arange(4), ZoneInfo("Europe/Berlin"))
    assert [(at + step * n) // 3600 % 24 for at, step, count in axis["runs"] for n in range(count)] == hours
    assert label in axis["label"]


@pytest.mark.parametrize("size", [1e-2, 1, 6.5, 1e9])
def test_packing_keeps_zero_gaps_and_four_digits(size):
    values = size * np.append(
        np.random.default_rng(0).uniform(-0.3, 0.7, 500), [-0.3, 0.7, 0, np.nan, np.inf]
    )
    back = unpacked(packed(values))
    assert back[:-3] == pytest.approx(values[:-3], abs=size / 10_000)
    assert back[-3] == 0
    assert np.isnan(back[-2:]).all()


def test_the_longest_route_takes_the_short_way_round_a_ring():
    pipes = {("s", "a"): 100, ("b", "a"): 100, ("s", "b"): 500, ("b", "c"): 50, ("s", "d"): 220}
    nodes = [{"id": name, "source": name == "s"} for name in "abcds"]
    layout = {"nodes": nodes, "edges": [{"from": a, "to": b} for a, b in pipes]}
    assert longest_route(layout, list(pipes.values())) == {"s": 0, "a": 100, "b": 200, "c": 250}
