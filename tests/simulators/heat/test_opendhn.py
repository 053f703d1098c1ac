"""A measured mesh with two plants and 150 substations. Nothing is fitted."""

import numpy as np
import pytest
from support import opendhn
from support.heat_networks import Rig

from equiwatt.inputs.load import load_site
from equiwatt.studies.validation.replay import Drive, pipe_flows_kg_s, replay

pytestmark = pytest.mark.outside_data
PYDHN_K = [2.61, 0.07, 2.72]  # the size of its errors in the supply: 5th percentile, median, 95th


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    """The meters, and the plant's last step after twelve hours at the metered heat."""
    read = opendhn.meters()
    scenario = opendhn.scenario(tmp_path_factory.mktemp("opendhn") / "verbier.json")
    scenario["devices"]["boiler"] = scenario["devices"].pop("HS0")
    rig = Rig(load_site(scenario, ["time.step=15min"]))
    wanted_kw = dict(zip(read.meter, np.where(read.feeds, -1, 1) * read.heat_kw, strict=True))
    del wanted_kw["HS0"]
    step = rig.hold(48, wanted_kw)
    at = [rig.model.junction_index(name) for name in read.index]
    return read, rig, step, {key: values[at] for key, values in step.tables["junctions"].items()}


def test_both_plants_feed_and_the_loss_is_the_measured_one(settled):
    read, rig, step, ours = settled
    measured_kw = read.heat_kw[read.feeds].sum() - read.heat_kw[~read.feeds].sum()
    print(f"loss {step.totals['loss_kw']:.1f} kW, measured {measured_kw:.1f}; {rig.model.engine_reason}")
    assert measured_kw == pytest.approx(317.6, abs=0.05)
    assert step.totals["loss_kw"] == pytest.approx(measured_kw, rel=0.05)
    assert abs(step.totals["storing_kw"]) < 1
    assert step.totals["unmet_kw"] < 0.01
    assert len(rig.model.tree.chords) == 6
    assert rig.model.engine == "equiwatt"
    assert -ours["m_dot_kg_s"][read.feeds] == pytest.approx(read.m_dot_kg_s[read.feeds].values, rel=0.02)


def test_at_the_metered_flows_the_largest_errors_are_at_a_trickle_or_in_the_meters(settled):
    read, rig, _, _ = settled
    model = rig.model
    at = [model.junction_index(name) for name in read.index]
    station_kg_s, t_out_c = np.zeros((2, 1, len(model.junction_names)))
    station_kg_s[0, at] = np.where(read.feeds, -1, 1) * read.m_dot_kg_s
    station_kg_s[0, model.source_index] -= station_kg_s.sum()
    t_out_c[0, at] = np.where(read.feeds, read.t_supply_c, read.t_return_c)
    drive = Drive(
        900, station_kg_s, pipe_flows_kg_s(model, station_kg_s), t_out_c, np.array([opendhn.SOIL_C])
    )

    supply_k = drive.supply(model, slice(None)).above_ground_k(t_out_c.T - opendhn.SOIL_C)
    errors_k = (supply_k[at, 0] + opendhn.SOIL_C - read.t_supply_c)[~read.feeds]
    percentiles_k, loss_kw = np.percentile(errors_k, [5, 50, 95]), replay(model, drive).loss_kw.sum()
    print(f"at the metered flows: {percentiles_k.round(2)} K and {loss_kw:.1f} kW")
    worst = read.loc[errors_k.index[errors_k < -PYDHN_K[0]]]
    trickling, impossible = worst.m_dot_kg_s < 0.01, worst.t_supply_c > read.t_supply_c[read.feeds].max()
    print(f"of {len(worst)} too cold, {trickling.sum()} trickle and {impossible.sum()} read above the plants")
    assert (trickling | impossible).mean() > 0.5
    assert percentiles_k[0] == pytest.approx(-PYDHN_K[0], abs=0.1)  # we are 0.05 K further off than PyDHN
    assert loss_kw == pytest.approx(317.6, rel=0.05)
    assert (np.abs(percentiles_k[1:]) <= PYDHN_K[1:]).all()


def test_at_the_metered_heat_the_temperatures_are_as_close_as_pydhns(settled):
    read, _, _, ours = settled
    supply_k = np.percentile((ours["t_supply_c"] - read.t_supply_c)[~read.feeds], [5, 50, 95])
    print(f"supply at the substations: {supply_k.round(2)} K")
    assert (np.abs(supply_k) <= PYDHN_K).all()
    errors_k = (ours["t_return_c"] - read.t_return_c)[read.feeds].values
    print(f"return at the plants: {errors_k.round(2)} K")
    assert (np.abs(errors_k) <= [0.37, 0.24]).all()  # PyDHN's
