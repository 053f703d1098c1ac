"""The steady case of the DESTEST benchmark, against the tools that took part."""

import csv

import numpy as np
import pytest
from support.heat_networks import CP, Rig, heat_site, pipe


@pytest.mark.outside_data
def test_destest_steady_case(outside_data):
    pipes = {}
    with (outside_data / "destest" / "pipes_revised.csv").open() as file:
        for row in csv.DictReader(file):
            bore_m, wall_m = float(row["inner_diameter_m"]), float(row["wall_m"])
            radii_m = np.cumsum([bore_m / 2, wall_m, float(row["insulation_m"])])
            loss = 2 * np.pi / (np.diff(np.log(radii_m)) / [0.35, 0.026]).sum()
            ends, length_m = (row["upstream"], row["downstream"]), float(row["length_m"])
            pipes["-".join(ends)] = pipe(*ends, length_m, 1000 * bore_m, loss, roughness_mm=0.007)
    flow_kg_s = 553 / 3600
    demands_kw = {f"SimpleDistrict_{number}": flow_kg_s * CP * 30 for number in range(1, 17)}
    network = {"pipes": pipes, "regime": "constant_flow", "t_supply_c": 70, "t_return_c": 40}
    substations = {name: {"flow_kg_s": flow_kg_s} for name in demands_kw}
    site = heat_site(demands_kw, "heat_network.source=i", source="i", substations=substations, **network)
    rig = Rig(site)
    step = rig.hold(24, demands_kw, t_supply_c=70)

    def t_supply_c(junction):
        return rig.series("junctions", "t_supply_c", junction)[-1]

    loss_w = 1000 * CP * rig.series("pipes", "m_dot_kg_s", "i-h")[-1] * (t_supply_c("i") - t_supply_c("h"))
    solved = site.heat.hydraulics.solve(step.tables["junctions"]["m_dot_kg_s"])
    drop_kpa = 100 * site.heat.tree.from_root(solved.drop_bar[0])[site.heat.junction_index("e")]
    print(f"i-h {loss_w:.1f} W, i-e {drop_kpa:.1f} kPa, building 1 {t_supply_c('SimpleDistrict_1'):.2f} °C")
    assert 314 <= loss_w <= 326
    assert drop_kpa == pytest.approx(22.385, rel=0.01)  # the lowest of six tools, which reach 25.4
    assert 69.43 <= t_supply_c("SimpleDistrict_1") <= 69.48
    assert 39.46 <= step.totals["t_return_c"] <= 39.86
