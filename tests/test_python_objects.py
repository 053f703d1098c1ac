"""pandas, numpy, pandapower and pandapipes objects in a scenario dictionary."""

import copy
import shutil
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from support.cli import equiwatt as command
from support.heat_networks import pipe, two_pipe_net
from support.runs import FixedGame, assert_same_run
from support.series import in_run
from support.sites import small_scenario

import equiwatt

QUARTERS = pd.date_range("2025-01-15", periods=4, freq="15min", tz="Europe/Berlin")
KW = [4, 8.1, 2, 1 / 3]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def home(demand, **sections):
    load = {"kind": "electric_load", "owner": "homes", "demand_kw": demand}
    return small_scenario(time={"duration": "1h", "step": "15min"}, devices={"load": load}, **sections)


SAME = {
    "zoned": pd.Series(KW, QUARTERS),
    "in another zone": pd.Series(KW, QUARTERS.tz_convert("Asia/Kolkata")),
    "naive": pd.Series(KW, QUARTERS.tz_localize(None), name="house"),
    "periods": pd.Series(KW, QUARTERS.tz_localize(None).to_period()),
    "elapsed": pd.Series(KW, QUARTERS - QUARTERS[0]),
    "dates as text": pd.Series(KW, QUARTERS.strftime("%d.%m.%Y %H:%M")),
    "unit in the name": pd.Series(KW, QUARTERS, name="load_w") * 1000,
    "nullable": pd.Series(KW, QUARTERS, dtype="Float64"),
    "one column": pd.DataFrame({"kW": KW}, QUARTERS),
    "array": np.array(KW),
    "no index": pd.Series(KW),
    "with keys": {
        "file": np.array([9, *KW]) * 250,
        "unit": "Wh",
        "start": "2025-01-14 23:45",
        "every": "15min",
    },
    "long frame": {
        "file": pd.concat(
            {"a": pd.Series(1.0, QUARTERS), "b": pd.Series(KW, QUARTERS)}, names=["meter", "time"]
        ),
        "where": {"meter": "b"},
    },
}


@pytest.mark.parametrize("form", SAME)
def test_a_series_in_any_form(form):
    sites = equiwatt.load(home(SAME[form])), equiwatt.load(home(0), {"devices.load.demand_kw": SAME[form]})
    for site in sites:
        assert in_run(site, "load.demand_kw") == pytest.approx(KW, rel=1e-15)


def test_numpy_scalars_and_arrays_that_are_no_series():
    given = home({"daily": np.arange(96), "scale": np.float32(0.1)}, seed=np.int64(3))
    given["time"] |= {"start": np.datetime64("2025-01-15T01:00", "ns"), "duration": np.timedelta64(30, "m")}
    site = equiwatt.load(given, {"tariffs.grid_buy": {"daily": pd.Series([0.2, 0.3])}})
    assert in_run(site, "load.demand_kw") == [0.1 * 4, 0.1 * 5] and site.scenario.seed == 3
    assert site.scenario.tariffs.grid_buy.daily == [0.2, 0.3]


def test_one_frame_serves_many_homes():
    frame = pd.DataFrame({f"kw_{n}": np.multiply(KW, n) for n in (1, 2)}, QUARTERS)
    load = {"kind": "electric_load", "owner": "homes", "demand_kw": {"file": frame, "column": "kw_<n>"}}
    site = equiwatt.load(home(1, repeat={"all": {"each": {"n": range(1, 3)}, "devices": {"load_<n>": load}}}))
    assert in_run(site, "load_2.demand_kw") == frame["kw_2"].tolist()


def test_a_frame_as_weather():
    frame = pd.DataFrame({"temp_air": KW, "wind_m_s": 3.0, "pressure": 1e5}, QUARTERS)
    for weather in (frame, {"file": frame, "latitude_deg": 52, "longitude_deg": 13}):
        site = equiwatt.load(home(1, weather=weather))
        assert (in_run(site, "weather.t_air_c"), in_run(site, "weather.wind_m_s")) == (KW, [3] * 4)
        assert "and not pressure" in str(site.notes)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (
            home(pd.Series([4, "oops", 2, 1], QUARTERS)),
            "the Series in devices.load.demand_kw: row 2.*'oops' is not",
        ),
        (home(pd.Series([4, np.inf, 2, 1], QUARTERS)), "row 2.*too large"),
        (home(pd.Series(KW, QUARTERS)[:3]), "is too short"),
        (home(-np.array(KW)), "is -4 kW at 2025-01-15 00:00"),
        (home(np.ones(7)), 'has 7 values without times.*"every"'),
        (home(np.ones((4, 2))), r"devices.load.demand_kw: must have one dimension, not the shape \(4, 2\)"),
        (home(np.array([])), "has no rows"),
        (home(np.float64("nan")), "must be a number, not nan"),
        (home(1, weather=pd.DataFrame({"temp": KW}, QUARTERS)), "weather: has none of the columns"),
        (home(1, heat_network={"network": pp.create_empty_network()}), "takes a pandapipes net"),
    ],
)
def test_objects_are_checked_like_files(given, words):
    with pytest.raises(equiwatt.InputError, match=words) as refusal:
        equiwatt.load(given)
    assert "equiwatt-" not in str(refusal.value)


def district():
    feeder = pp.create_empty_network()
    grid, far = (pp.create_bus(feeder, 20, name=name) for name in ("grid", "far"))
    pp.create_ext_grid(feeder, grid)
    pp.create_line_from_parameters(feeder, grid, far, 5, 0.2, 0.12, 0, 0.4)
    heat = two_pipe_net({"main": pipe("plant", "end")}, {"end": 1.0}, {"end": 100})
    given = home(
        pd.Series(KW, QUARTERS) * 100,
        feeder={"network": feeder},
        heat_network={"network": heat},
        weather=pd.DataFrame({"t_air_c": KW}, QUARTERS),
    )
    given["devices"]["load"]["bus"] = "far"
    given["devices"] |= {
        "boiler": {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 500, "junction": "plant"},
        "heat": {
            "kind": "heat_load",
            "owner": "homes",
            "demand_kw": np.array([90, 80, 95, 85]),
            "junction": "end",
        },
    }
    return given


def assert_unchanged(now, before):
    if isinstance(before, dict):
        assert list(now) == list(before)
        for key in before.keys() - {"fluid", "std_types"}:  # pandapipes's fluids and pumps cannot be compared
            assert_unchanged(now[key], before[key])
    else:
        assert now.equals(before) if hasattr(before, "equals") else np.array_equal(now, before)


def test_a_run_keeps_the_objects_and_needs_them_no_more():
    given, games = district(), []
    before = copy.deepcopy(given)
    whole = equiwatt.run(equiwatt.load(given, {"feeder.v_min_pu": 0.9}), "whole", game=FixedGame())
    assert whole.table("devices")["load.demand_kw"].tolist() == pytest.approx(np.multiply(KW, 100))
    assert whole.summary["electric_loss_kwh"]["simulated"] > 0 < whole.summary["heat_loss_kwh"]["simulated"]

    def stop_at_the_third(level):
        games.append(level)
        if len(games) == 3:
            signal.raise_signal(signal.SIGTERM)
        return {}

    site = equiwatt.load(given)
    with pytest.raises(KeyboardInterrupt):
        equiwatt.run(site, "cut", game=FixedGame(stop_at_the_third))
    assert_unchanged(given, before)
    shutil.copytree("cut", "moved")
    equiwatt.run(district(), "cut", resume=True, game=FixedGame())
    assert_same_run("cut", "whole")
    equiwatt.run(site, "own", progress=False)
    shutil.rmtree(Path(site.scenario.feeder.file).parents[1])
    equiwatt.run("moved", resume=True, game=FixedGame())
    assert_same_run("moved", "whole")
    assert command("replay", "own", "--out", "again").exit_code == 0


def test_the_version_and_the_module_as_a_command():
    done = subprocess.run([sys.executable, "-m", "equiwatt", "--version"], capture_output=True, text=True)
    assert done.stdout.split() == ["equiwatt", equiwatt.__version__] == ["equiwatt", version("equiwatt")]
