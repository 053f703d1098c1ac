import numpy as np
import pandas as pd
import pytest
from support.cli import equiwatt, equiwatt_json
from support.heat_networks import pipe
from support.running import run_site
from support.sites import small_site

from equiwatt.studies.validation.delay import lag_s
from equiwatt.studies.validation.meters import Accuracy, read_meters, simulate_meters
from equiwatt.studies.validation.run import validate_run

PIPES = {
    "main": pipe("plant", "a", 300, 54),
    "east": pipe("a", "b", 400, 37, 0.2),
    "west": pipe("a", "c", 300, 37, 0.2),
}


def run(folder, hours=24, farm_kw=100, **network):
    devices = {
        "boiler": {"kind": "gas_boiler", "owner": "host", "heat_max_kw": 900, "junction": "plant"},
        "mill": {"kind": "electric_load", "owner": "homes", "demand_kw": 300, "bus": "1"},
        "farm": {"kind": "electric_load", "owner": "homes", "demand_kw": farm_kw, "bus": "2"},
    }
    for junction, annual_kwh in {"a": 400_000, "b": 300_000, "c": 200_000}.items():
        demand_kw = {"bdew": "heat_mfh", "annual_kwh": annual_kwh}
        devices[junction] = {
            "kind": "heat_load",
            "owner": "homes",
            "junction": junction,
            "demand_kw": demand_kw,
        }
    sections = {"feeder": {"network": "case33bw"}, "heat_network": {"pipes": PIPES} | network}
    time = {"duration": f"{hours}h", "interval": "1h", "step": "10min", "horizon": "2h"}
    return run_site(small_site(devices=devices, time=time, **sections), folder)


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    return run(tmp_path_factory.mktemp("healthy") / "run")


@pytest.fixture(scope="module")
def wet(tmp_path_factory):
    return run(tmp_path_factory.mktemp("wet") / "run", plant_loss_factors={"east": 2})


def heat_meters(results):
    """As a user would make them from the run's tables, with noise of their own."""
    rng, frames = np.random.default_rng(3), []
    for signal in ("t_supply_c", "t_return_c", "m_dot_kg_s", "heat_kw"):
        frame = results.table(f"junctions.{signal}").add_suffix(f".{signal}")
        noise = rng.normal(0, 0.1, frame.shape) + rng.uniform(-0.2, 0.2, frame.shape[1])
        frames.append(frame + noise if signal.startswith("t_") else frame * (1 + noise / 20))
    return pd.concat(frames, axis=1)


def validate(results, meters, path, exit_code=0):
    meters.to_csv(path / "meters.csv")
    return equiwatt_json(
        "validate", "run", results.folder, "--meters", path / "meters.csv", exit_code=exit_code
    )


def failed(result):
    return {check["name"] for check in result["checks"] if not check["passed"]}


def test_every_element_has_its_plan_closed_form_and_simulation(healthy):
    result = equiwatt_json("validate", "run", healthy.folder)
    first_line = next(iter(result["electric"]["elements"].values()))
    assert first_line["closed_form_kwh"] == pytest.approx(24 * 400**2 * 0.0922 / 12.66**2 / 1000, rel=0.002)
    assert first_line["simulated_kwh"] == pytest.approx(first_line["closed_form_kwh"], rel=0.002)
    assert first_line["planned_kwh"] == pytest.approx(first_line["simulated_kwh"], rel=0.01)
    assert first_line["metered_kwh"] is None
    main = result["heat"]["elements"]["main"]
    assert main["closed_form_kwh"] == pytest.approx(24 * 0.075 * 70, rel=0.01)
    assert main["simulated_kwh"] == pytest.approx(24 * 0.075 * (70 + 34), rel=0.02)
    assert result["heat"]["total"]["simulated_kwh"] == pytest.approx(
        healthy.summary["heat_loss_kwh"]["simulated"]
    )

    # 300 m of 54 mm hold 668 kg of water, and a wall of 3 mm that is worth 144 kg more.
    flow_kg_s = healthy.table("pipes.m_dot_kg_s")["main"]
    delay = result["heat"]["delays"]["a"]
    assert 812 / flow_kg_s.quantile(0.8) < delay["simulated_s"] < 812 / flow_kg_s.quantile(0.4)
    assert delay["planned_s"] == pytest.approx(delay["simulated_s"], rel=0.1)
    page = (healthy.folder / "validation.html").read_text("utf-8")
    assert "Delay from the source" in page
    assert "<script src" not in page


def test_a_branch_that_only_trickles_is_left_out_of_the_delay_check(tmp_path):
    overrides = ("market.game=tariff", "time.duration=1h", "time.horizon=3h")
    equiwatt("run", "district", "--out", tmp_path / "run", *(f"--set={text}" for text in overrides))
    result = equiwatt_json("validate", "run", tmp_path / "run")
    assert "shops_4" in result["warnings"][0]["place"]
    assert "flats_1" in result["heat"]["delays"]


def test_a_tolerance_that_is_missed_exits_with_1(healthy):
    result = equiwatt("validate", "run", healthy.folder, "--heat-tolerance-percent", 0)
    assert result.exit_code == 1
    assert "FAILED" in result.stdout


@pytest.mark.parametrize("period", ["10min", "1h"])
def test_a_doubled_pipe_is_found_and_sized_from_a_table(wet, tmp_path, period):
    meters = heat_meters(wet).resample(period, closed="right", label="right").mean()
    meters.iloc[5:7, 2] = np.nan
    result = validate(wet, meters, tmp_path, exit_code=1)
    assert {"lossy pipes", "planned heat loss"} <= failed(result)
    assert list(result["heat"]["lossy_pipes"]) == ["east"]
    assert result["heat"]["lossy_pipes"]["east"]["loss_w_per_mk"] == pytest.approx(0.4, rel=0.1)
    for loss in (result["heat"]["elements"]["east"], result["heat"]["total"]):
        assert abs(loss["metered_kwh"] - loss["simulated_kwh"]) < loss["metered_band_kwh"]


def test_heat_meters_without_a_flow_column_do_too(wet, tmp_path):
    meters = heat_meters(wet).filter(regex="_c$|_kw$")
    meters["plant.heat_kw"] *= -1
    result = validate(wet, meters, tmp_path, exit_code=1)
    assert result["heat"]["lossy_pipes"]["east"]["factor"] == pytest.approx(2, rel=0.1)
    assert "unexplained heat" not in failed(result)


def test_pipes_with_no_meter_between_them_are_both_named(wet, tmp_path):
    meters = heat_meters(wet).drop(columns=["a.t_supply_c", "c.t_supply_c"])
    ((name, lossy),) = validate(wet, meters, tmp_path, exit_code=1)["heat"]["lossy_pipes"].items()
    assert {name, *lossy["rivals"]} == {"east", "main"}


def test_steps_without_a_power_flow_fail_and_count_for_nothing(tmp_path):
    results = run(tmp_path / "run", 3, {"daily": {"00:00": 100, "01:00": 1e6, "02:00": 100}})
    result = equiwatt_json("validate", "run", results.folder, exit_code=1)
    assert "power flow" in failed(result)
    first_line = next(iter(result["electric"]["elements"].values()))
    assert first_line["simulated_kwh"] == pytest.approx(2 * 400**2 * 0.0922 / 12.66**2 / 1000, rel=0.002)


def test_a_healthy_network_raises_no_alarm(healthy, tmp_path):
    assert {"lossy pipes", "unexplained heat"} <= {
        check["name"] for check in validate(healthy, heat_meters(healthy), tmp_path)["checks"]
    }
    site = healthy.site()
    for seed in range(5):
        assert validate_run(healthy, site, simulate_meters(healthy, site, Accuracy(), seed)).passed


def test_unmetered_electricity_is_unexplained_loss(healthy, tmp_path):
    meters = healthy.table("devices", ["mill.p_kw", "farm.p_kw"])
    meters["grid.p_kw"] = healthy.table("feeder")["grid_kw"]
    assert validate(healthy, meters, tmp_path)["electric"]["unexplained_kwh"] == pytest.approx(0, abs=1e-3)
    meters["grid.p_kw"] += 20
    result = validate(healthy, meters, tmp_path, exit_code=1)
    assert failed(result) == {"unexplained electricity"}
    assert result["electric"]["unexplained_kwh"] == pytest.approx(480, abs=1e-3)
    result = validate(healthy, meters.drop(columns="farm.p_kw"), tmp_path, exit_code=1)
    assert result["electric"]["unexplained_kwh"] == pytest.approx(480 + 2400, rel=0.01)
    assert result["warnings"][0]["place"] == "farm"


def test_a_branch_between_two_meters(healthy, tmp_path):
    name = healthy.site().feeder.branch_names[0]
    meters = pd.DataFrame(
        {f"{name}.p_in_kw": 400.0, f"{name}.p_out_kw": 380.0}, healthy.table("feeder").index
    )
    result = validate(healthy, meters, tmp_path, exit_code=1)
    assert result["electric"]["elements"][name]["metered_kwh"] == pytest.approx(480)
    assert failed(result) == {"metered branches"}


def test_readings_are_means_up_to_their_time_and_gaps_stay_gaps(healthy, tmp_path):
    rows = [
        "time,Grid.P [MW],other",
        "2025-01-15 00:20,0.1,1",
        "2025-01-15 00:40,0.2,1",
        "2025-01-15 01:00,,1",
    ]
    (tmp_path / "meters.csv").write_text("\n".join([*rows, "2025-01-15 01:40,0.4,1"]))
    meters = read_meters(tmp_path / "meters.csv", healthy.site(), 11, Accuracy())
    expected = [100, 100, 200, 200, *[np.nan] * 4, 400, 400, np.nan]
    assert meters.values["grid.p_kw"] == pytest.approx(expected, nan_ok=True)
    assert meters.notes[-1].place == "other"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,x\n2025-01-15 01:00,1\n2025-01-15 02:00,1", "has no column that names a meter"),
        ("time,grid.p_kw\n2020-01-15 01:00,1\n2020-01-15 02:00,1", "has no reading during the run"),
        ("time,grid.p_kw\n2025-01-15 01:00,1\n2025-01-15 01:00,1", "line 3"),
    ],
)
def test_bad_meters_are_named(healthy, tmp_path, text, message):
    (tmp_path / "meters.csv").write_text(text)
    result = equiwatt("validate", "run", healthy.folder, "--meters", tmp_path / "meters.csv")
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_run_without_networks_is_refused(tmp_path):
    run_site(small_site("time.duration=15min"), tmp_path / "run")
    assert "neither a feeder nor" in equiwatt("validate", "run", tmp_path / "run").stderr
    assert equiwatt("validate", "run", tmp_path / "nothing").exit_code == 2


def test_the_metered_delay_needs_a_supply_that_varies():
    rng, time_s = np.random.default_rng(0), 300.0 * np.arange(288)

    def sent_c(at_s):
        return 75 + 5 * np.sin(at_s / 2100) + 3 * np.sin(at_s / 770)

    noise_k = rng.normal(0, 0.1, (2, 288))
    assert lag_s(sent_c(time_s) + noise_k[0], 0.9 * sent_c(time_s - 1300) + noise_k[1], 300, 7200) == (
        pytest.approx(1300, abs=40)
    )
    assert np.isnan(lag_s(80 + noise_k[0], 78 + noise_k[1], 300, 7200))
