import numpy as np
import pytest
from support.cli import equiwatt, equiwatt_json

LIEGE = ["--length-m", 39, "--bore-mm", 52.48, "--wall-mm", 3.91, "--loss-w-per-mk", 0.462, "--ambient-c", 18]
HEADER = "time_s,m_dot_kg_s,t_in_c,t_out_c"


def options(loss_w_per_mk=0.3, length_m=800):
    sizes = ["--length-m", length_m, "--bore-mm", 30, "--wall-mm", 0]
    return [*sizes, "--loss-w-per-mk", loss_w_per_mk, "--ambient-c", 8]


def analytic_log(path, loss_w_per_mk=0.3, length_m=800, noise_k=0.0, seed=0):
    """Plug flow without a wall, by the method of characteristics, under a varying flow and inlet."""
    time_s = np.arange(-20_000, 40_000, 60.0)
    flow_kg_s = 0.4 + 0.15 * np.sin(time_s / 2500)
    passed_kg = 0.4 * time_s - 375 * np.cos(time_s / 2500)
    kg_per_m = 977.8 * np.pi * 0.015**2
    entered_s = np.interp(passed_kg - kg_per_m * length_m, passed_kg, time_s)
    kept = np.exp(-loss_w_per_mk * (time_s - entered_s) / (4186 * kg_per_m))

    def inlet_c(at_s):
        return 70 + 6 * np.sin(np.maximum(at_s, 0) / 1500)

    outlet_c = 8 + (inlet_c(entered_s) - 8) * kept + np.random.default_rng(seed).normal(0, noise_k, len(kept))
    rows = np.column_stack([time_s, flow_kg_s, inlet_c(time_s), outlet_c])[time_s >= 0]
    rows[0, 3] = 8 + 62 * kept[time_s >= 0][0]
    np.savetxt(path, rows, delimiter=",", header=HEADER, comments="")
    return path


@pytest.mark.outside_data
@pytest.mark.parametrize("run", ["150801", "151202", "151204_1", "160104_2"])
def test_liege_with_nothing_fitted(outside_data, run):
    result = equiwatt_json("validate", "pipe", outside_data / "pipes" / f"ulg_{run}.csv", *LIEGE)
    assert result["rmse_k"] <= 0.8
    assert result["loss_w_per_mk"] == 0.462


@pytest.mark.outside_data
def test_liege_is_too_short_to_determine_its_loss(outside_data):
    result = equiwatt("validate", "pipe", outside_data / "pipes" / "ulg_151202.csv", *LIEGE, "--fit")
    assert "cannot determine the loss" in result.stdout


def test_the_analytic_outlet_is_met_and_a_wrong_length_is_not(tmp_path):
    log = analytic_log(tmp_path / "log.csv", loss_w_per_mk=0)
    assert equiwatt_json("validate", "pipe", log, *options(0))["rmse_k"] < 0.03
    assert equiwatt_json("validate", "pipe", log, *options(0, 1200), exit_code=1)["passed"] is False


@pytest.mark.parametrize("seed", range(2))
def test_the_fit_finds_the_loss_within_its_interval(tmp_path, seed):
    log = analytic_log(tmp_path / "log.csv", loss_w_per_mk=0.25, noise_k=0.2, seed=seed)
    result = equiwatt_json("validate", "pipe", log, *options(0.1), "--fit", "--plot", tmp_path / "pipe.html")
    low, high = result["interval_w_per_mk"]
    assert result["determined"]
    assert 0.22 < low < 0.25 < high < 0.28
    assert result["loss_w_per_mk"] == pytest.approx(0.25, rel=0.02)
    assert result["rmse_k"] < result["rated_rmse_k"] / 5
    assert "simulated outlet" in (tmp_path / "pipe.html").read_text("utf-8")


@pytest.mark.parametrize("t_c", [8, 70])
def test_a_drop_below_the_thermometers_accuracy_determines_nothing(tmp_path, t_c):
    (tmp_path / "log.csv").write_text("\n".join([HEADER, *(f"{s},2,{t_c},{t_c}" for s in range(50))]))
    result = equiwatt_json("validate", "pipe", tmp_path / "log.csv", *options(length_m=10), "--fit")
    assert result["determined"] is False


def test_gaps_a_standstill_and_a_european_export(tmp_path):
    rows = ["0;1,5;60;60", "10;;60;60", "20;0;60;31", "30;1,5;60;", "40;1,5;60;60", "50;1,5;60;60"]
    (tmp_path / "log.csv").write_text("\n".join([HEADER.replace(",", ";"), *rows]))
    result = equiwatt_json("validate", "pipe", tmp_path / "log.csv", *options(0, 10))
    assert (result["rows"], result["rmse_k"]) == (4, pytest.approx(0, abs=1e-9))
    assert "1 empty cells" in result["warnings"][0]["cause"]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("time_s,m_dot_kg_s,t_in_c\n0,1,50\n1,1,50", [], "has no column 't_out_c'"),
        (f"{HEADER}\n0,1,50,50\n9,1,50,50\n5,1,50,50", [], "line 4, column 'time_s': is earlier"),
        (f"{HEADER}\n0,1,323,323\n9,1,323,323", [], "is not a temperature of water"),
        (f"{HEADER}\n0,0,50,50\n1,0,50,50\n2,0,50,50", [], "fewer than 3 rows with a flow"),
        (f"{HEADER}\n#DIV/0!,1,50,50\n1,1,50,50\n2,1,50,50", [], "line 2, column 'time_s'"),
        (HEADER, ["--bore-mm", "-3"], "--bore-mm: must be between"),
        (HEADER, ["--ambient-c", "nan"], "--ambient-c: must be between"),
        (HEADER, ["--decimal", "dot"], "--decimal: "),
    ],
)
def test_bad_input_is_named(tmp_path, text, flags, message):
    (tmp_path / "log.csv").write_text(text)
    result = equiwatt("validate", "pipe", tmp_path / "log.csv", *options(), *flags)
    assert result.exit_code == 2
    assert message in result.stderr
