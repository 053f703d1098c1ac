"""`equiwatt compare`, and the figures of the summary that it rests on."""

import shutil

import pytest
from support.cli import equiwatt, equiwatt_json
from support.pages import Page
from support.running import run_site
from support.runs import FixedGame
from support.sites import small_site

from equiwatt.studies.comparison import compare_summaries
from equiwatt.studies.comparison_page import write_comparison


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for game in ("community", "central", "tariff"):
        run_site(small_site(f"market.game={game}", "time.duration=30min"), folder / game, report=None)
    return folder


@pytest.fixture
def made_up(networked):
    def summary(game, welfare, worth=0.0, **more):
        figures = {"game": game, "welfare": welfare, "left_in_stores": {"worth": worth}}
        return networked.summary | figures | more

    return summary


@pytest.mark.parametrize(
    ("central", "market", "share"), [(200, 150, 0.75), (-200, -250, 0.75), (100, -50, -0.5), (0, -5, None)]
)
def test_less_welfare_is_a_smaller_share_whatever_the_sign(made_up, central, market, share):
    found = compare_summaries({"m": made_up("park", market), "c": made_up("central", central)})
    assert found["runs"]["m"]["share_of_central"] == share
    assert found["runs"]["m"]["gap_to_central"] == market - central
    assert (found["comparable"], found["warnings"]) == (True, [])


def test_emptying_the_stores_wins_nothing(made_up):
    runs = {"m": made_up("park", 110, -30), "c": made_up("central", 90, 10), "t": made_up("tariff", 60)}
    market = compare_summaries(runs)["runs"]["m"]
    assert (market["adjusted_welfare"], market["share_of_central"], market["share_of_gain"]) == (80, 0.8, 0.5)


def test_beating_central_and_breaking_limits_are_remarked_on(made_up):
    runs = {"m": made_up("park", 110, violations={"voltage": 3}), "c": made_up("central", 100)}
    beaten, broken = compare_summaries(runs)["warnings"]
    assert beaten.startswith("central is beaten by m.")
    assert broken.startswith("Network limits were broken in m.")


def test_each_site_is_held_against_its_own_central(made_up, networked, tmp_path):
    runs = {}
    for seed in range(1, 7):
        site = networked.summary["site"] | {"seed": str(seed)}
        runs |= {
            f"m{seed}": made_up("park", 60, site=site),
            f"c{seed}": made_up("central", 60 * seed, site=site),
        }
    found = compare_summaries(runs)
    shares = [found["runs"][f"m{seed}"]["share_of_central"] for seed in range(1, 7)]
    assert shares == pytest.approx([1 / seed for seed in range(1, 7)])
    assert found["warnings"][0] == "m2 and m1 are not of the same site: they differ in seed."
    assert compare_summaries(runs, varied=True)["warnings"] == []
    write_comparison(tmp_path / "page.html", found)
    assert "m4 park 25.0 %" in Page(tmp_path / "page.html").text  # so many runs get a row each


def test_what_is_left_in_a_battery(tmp_path):
    battery = {"kind": "battery", "owner": "host", "capacity_kwh": 100, "charge_max_kw": 40}
    site = small_site("time.duration=1h", devices={"battery": battery | {"discharge_max_kw": 40}})

    class Charging(FixedGame):
        def play(self, window):
            plan = super().play(window)
            plan.schedules["battery"] = {"p_kw": 20 + 0 * window.hours}
            return plan

    left = run_site(site, tmp_path, game=Charging(), report=None).summary["left_in_stores"]
    # 20 kWh go in and would come out, each way at 95 %. The night's prices are 0.20 and 0.08.
    assert left == pytest.approx({"electricity_kwh": 18.05, "heat_kwh": 0, "worth": 18.05 * 0.14})


def test_what_is_left_in_rooms_and_pipes(networked):
    room_kwh = 20 * (networked.table("devices")["school.t_room_c"].iloc[-1] - 21)
    pipes_kwh = networked.table("heat_network")["storing_kw"].sum() / 12
    assert networked.summary["left_in_stores"]["heat_kwh"] == pytest.approx(room_kwh + pipes_kwh)


def test_terminal_json_and_page_agree(runs):
    folders = [runs / game for game in ("community", "central", "tariff")]
    found = equiwatt_json("compare", *folders)
    assert found["comparable"]
    assert found["runs"]["central"]["share_of_central"] == 1
    assert found["runs"]["central"]["welfare"] < 0  # these loads have no worth
    shares = " ".join(f"{100 * run['share_of_central']:.1f} %" for run in found["runs"].values())
    terminal = equiwatt("compare", *sorted(runs.iterdir(), key=lambda path: [*folders, path].index(path)))
    assert f"Share of central's welfare {shares}" in " ".join(terminal.stdout.split())
    assert f"Share of central's welfare {shares}" in Page(runs / "comparison.html").text


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ("devices.battery.capacity_kwh=50", "are not of the same site: they differ in devices."),
        ("time.duration=15min", "are not of the same period: 2025-01-15 00:00 to 2025-01-15 00:15, against"),
        ("devices.battery.soc_min=0.1", None),  # the default, written out
        ("time.horizon=2h", None),
    ],
)
def test_it_says_when_runs_are_not_alike(runs, tmp_path, change, warning):
    run_site(small_site("time.duration=30min", change), tmp_path / "other", report=None)
    found = equiwatt_json("compare", runs / "central", tmp_path / "other", "--plot", tmp_path / "page.html")
    assert found["comparable"] == (warning is None)
    assert (found["runs"]["other"]["share_of_central"] is None) == (warning is not None)
    if warning:
        assert warning in found["warnings"][0]
        assert warning in Page(tmp_path / "page.html").text


def test_an_input_file_counts_by_its_content(tmp_path):
    def digest(name, demand_kw):
        rows = [f"2025-01-15 {hour:02}:00,{demand_kw}" for hour in range(24)]
        (tmp_path / name).write_text("\n".join(["time,demand_kw", *rows]))
        load = {"kind": "electric_load", "owner": "homes", "demand_kw": {"file": str(tmp_path / name)}}
        site = small_site("time.duration=15min", devices={"load": load})
        return run_site(site, tmp_path / f"{name}{demand_kw}", report=None).summary["site"]

    assert digest("a.csv", 5) == digest("b.csv", 5) != digest("b.csv", 6)


def test_folders_of_one_name_are_told_apart(runs, tmp_path):
    twin = shutil.copytree(runs / "tariff", tmp_path / "tariff")
    assert list(equiwatt_json("compare", twin, runs / "tariff")["runs"]) == [str(twin), str(runs / "tariff")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["tariff"], "give two or more"),
        (["tariff", "./tariff"], "is given twice"),
        (["tariff", "nowhere"], "nowhere: no such run folder"),
        (["tariff", "central", "--plot", "tariff/run.sqlite"], "not the name of an .html file"),
    ],
)
def test_bad_input_exits_with_2(runs, monkeypatch, arguments, cause):
    monkeypatch.chdir(runs)
    result = equiwatt("compare", *arguments)
    assert result.exit_code == 2
    assert cause in result.stderr
