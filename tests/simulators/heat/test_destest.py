"""The steady and the weekly case of the DESTEST benchmark, against the tools that took part."""

import numpy as np
import pandas as pd
import pytest
from support.heat_networks import CP, Rig, heat_site, pipe

from equiwatt.networks.heat.model import HeatModel

pytestmark = pytest.mark.outside_data
BUILDINGS = [f"SimpleDistrict_{number}" for number in range(1, 17)]


def test_destest_steady_case(outside_data):
    pipes = {}
    for row in pd.read_csv(outside_data / "destest" / "pipes_revised.csv").itertuples():
        radii_m = np.cumsum([row.inner_diameter_m / 2, row.wall_m, row.insulation_m])
        loss = 2 * np.pi / (np.diff(np.log(radii_m)) / [0.35, 0.026]).sum()
        ends = row.upstream, row.downstream
        pipes["-".join(ends)] = pipe(
            *ends, row.length_m, 1000 * row.inner_diameter_m, loss, roughness_mm=0.007
        )
    flow_kg_s = 553 / 3600
    demands_kw = dict.fromkeys(BUILDINGS, flow_kg_s * CP * 30)
    network = {"pipes": pipes, "regime": "constant_flow", "t_supply_c": 70, "t_return_c": 40}
    substations = {name: {"flow_kg_s": flow_kg_s} for name in demands_kw}
    site = heat_site(demands_kw, "heat_network.source=i", source="i", substations=substations, **network)
    rig = Rig(site)
    step = rig.hold(24, demands_kw, t_supply_c=70)

    def t_supply_c(junction):
        return rig.series("junctions", "t_supply_c", junction)[-1]

    loss_w = 1000 * CP * rig.series("pipes", "m_dot_kg_s", "i-h")[-1] * (t_supply_c("i") - t_supply_c("h"))
    solved = site.heat.hydraulics.solve(step.tables["junctions"]["m_dot_kg_s"])
    drop_kpa = 100 * solved.drop_bar[0, site.heat.junction_index("e")]
    print(f"i-h {loss_w:.1f} W, i-e {drop_kpa:.3f} kPa, building 1 {t_supply_c('SimpleDistrict_1'):.2f} °C")
    assert 314 <= loss_w <= 326
    assert drop_kpa == pytest.approx(22.385, rel=0.01)  # the lowest of six tools, which reach 25.4
    # The water on that way is 0.2 K cooler than the design's, and so more viscous.
    t_mean_c = (t_supply_c("i") + t_supply_c("e")) / 2
    cooler = HeatModel(site.heat.pipework, site.heat.spec.model_copy(update={"t_supply_c": t_mean_c}))
    drop_bar = cooler.hydraulics.solve(step.tables["junctions"]["m_dot_kg_s"]).drop_bar
    print(f"at {t_mean_c:.2f} °C: {100 * drop_bar[0, site.heat.junction_index('e')]:.3f} kPa")
    assert 100 * drop_bar[0, site.heat.junction_index("e")] == pytest.approx(22.385, rel=3e-4)
    assert 69.43 <= t_supply_c("SimpleDistrict_1") <= 69.48
    assert 39.46 <= step.totals["t_return_c"] <= 39.86


def test_destest_week(outside_data):
    """The buildings draw nothing for ten hours of each day, so every evening is a cold start."""
    pipes = {}
    for end, start, length_m, bore_m, insulation_m, *_ in pd.read_csv(
        outside_data / "destest" / "pipes_2020.csv"
    ).values:
        loss = 2 * np.pi * 0.035 / np.log(1 + 2 * insulation_m / bore_m)
        pipes[f"{start}-{end}"] = pipe(start, end, length_m, 1000 * bore_m, loss)
    demand_kw = pd.read_csv(outside_data / "destest" / "heat_profile_sfh.csv").values[: 7 * 144, 1] / 1000
    options = {
        "pipes": pipes,
        "t_supply_c": 50,
        "t_return_c": 30,
        "time": {"step": "10min", "interval": "1h"},
    }
    rig = Rig(
        heat_site(dict.fromkeys(BUILDINGS, demand_kw[0]), "heat_network.source=i", source="i", **options)
    )
    for kw in demand_kw:
        rig.step(dict.fromkeys(BUILDINGS, kw))
    loss_kwh, unmet = rig.total("loss_kw").sum() / 6, rig.total("unmet_kw").sum() / (16 * demand_kw.sum())
    print(f"loss {loss_kwh:.1f} kWh, unmet {unmet:.4%}, dumped {rig.total('dumped_kw').sum() / 6:.1f} kWh")
    assert 535 <= loss_kwh <= 572
    assert unmet < 0.001
    assert rig.imbalance_kw() < 1e-4
