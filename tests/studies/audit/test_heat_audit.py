"""The audit of a heat network, against pandapipes and against Verbier's measurements."""

import numpy as np
import pandas as pd
import pytest
from support import opendhn

import equiwatt


def audit(net, readings, **options):
    return equiwatt.validate_network(readings, heat=net, progress=False, **options).heat


def without(readings, *signals):
    return readings[[column for column in readings if not column.endswith(signals)]]


@pytest.mark.parametrize(
    ("lacking", "tolerance"),
    [
        ((), 0.02),
        (("heat_kw",), 0.02),
        (("m_dot_kg_s",), 0.02),
        (("t_return_c",), 0.02),
        (("_c", "_kg_s"), 0.1),
    ],
)
def test_a_healthy_network_passes_whichever_signals_it_has(pipes, made, rng, lacking, tolerance):
    found = audit(pipes.net, made.read_by_meters(without(pipes.readings, *lacking), rng))
    assert (found.passed, found.suspects) == (True, [])
    assert found.loss_kwh == pytest.approx(pipes.loss_kwh, rel=tolerance)


def test_the_plants_heat_may_be_negative_as_in_a_run(pipes):
    readings = pipes.readings.copy()
    readings[["J0.heat_kw", "J0.m_dot_kg_s"]] *= -1
    assert audit(pipes.net, readings).measured_loss_kwh == pytest.approx(pipes.loss_kwh, rel=1e-4)


@pytest.mark.parametrize("kind", ["wet", "bypass", "draw", "factor", "clock"])
def test_a_fault_is_named_and_sized(pipes, made, rng, kind):
    trial = pipes.faulty(kind, rng)
    found = audit(pipes.net, made.read_by_meters(trial.readings, rng, harshness=0.3))
    (finding,) = found.findings
    assert (found.passed, finding.kind) == (False, kind) and trial.place in found.suspects[:2]
    size = finding.size if kind in ("bypass", "clock") else finding.kwh
    assert size == pytest.approx(trial.size, rel=0.1)


def test_a_thermometer_that_is_off_is_named_but_raises_no_alarm(pipes, made, rng):
    readings, place = made.read_by_meters(pipes.readings, rng), f"J{pipes.stations[-1]}"
    readings[f"{place}.t_supply_c"] += 3
    found = audit(pipes.net, readings)
    assert found.passed and [(one.kind, one.place) for one in found.findings] == [("offset", place)]
    assert found.findings[0].size == pytest.approx(3, abs=0.3)


def test_thermometers_find_a_wet_pipe_without_any_balance(pipes, made, rng):
    trial = pipes.faulty("wet", rng)
    found = audit(pipes.net, made.read_by_meters(without(trial.readings, "heat_kw", "t_return_c"), rng))
    assert np.isnan(found.unexplained_kwh) and trial.place in found.suspects[:2]


@pytest.mark.outside_data
def test_verbiers_loss_is_explained():
    if not opendhn.FOLDER.is_dir():
        pytest.skip("OpenDHN is not in ../shared/data")
    meters = opendhn.meters()[["heat_kw", "m_dot_kg_s", "t_supply_c", "t_return_c"]]
    row = {f"{junction}.{signal}": value for (junction, signal), value in meters.stack().items()}
    found = audit(opendhn.network(), pd.DataFrame(row, pd.to_datetime(["2022-01-15 12:00"])))
    print(found.answer, *found.findings, sep="\n")
    assert found.measured_loss_kwh == pytest.approx(317.6, abs=0.1)
    assert found.loss_kwh == pytest.approx(317.6, rel=0.03)
    assert found.passed
