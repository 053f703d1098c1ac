"""A measured week of the Pongau network's supply, with nothing fitted."""

import numpy as np
import pytest
from support.heat_networks import pipe

from equiwatt.networks.heat.model import load_heat
from equiwatt.scenarios.spec.heat import HeatNetwork
from equiwatt.studies.validation.replay import Drive, pipe_flows_kg_s, replay

MAIN, SERVICE = (82.5, 1 / 4.764), (27.3, 1 / 5.070)
ROUTES = [("p1", "a", 20, *MAIN), ("a", "b", 115, *MAIN), ("b", "c", 20, *MAIN)]
ROUTES += [("b", "p4", 29, *SERVICE), ("c", "p2", 76, *SERVICE), ("c", "p3", 38, *SERVICE)]


@pytest.mark.outside_data
def test_pongau(outside_data, tmp_path):
    data = np.genfromtxt(outside_data / "pipes" / "ait_151218.csv", delimiter=",", names=True)
    pipes = {f"{route[0]}-{route[1]}": pipe(*route, wall_mm=3.2) for route in ROUTES}
    model = load_heat(HeatNetwork(pipes=pipes, wall_kj_per_m3k=4000, t_supply_c=90), tmp_path)
    middle_s = np.arange(150, data["time_s"][-1], 300)

    def measured(column):
        return np.interp(middle_s, data["time_s"], data[column])

    station_kg_s = np.zeros((len(middle_s), len(model.junction_names)))
    for name in ("p2", "p3", "p4"):
        station_kg_s[:, model.junction_index(name)] = measured(f"m_dot_{name}_kg_s")
    station_kg_s[:, model.junction_index("a")] = measured("m_dot_p1_kg_s") - station_kg_s.sum(axis=1)
    station_kg_s[:, model.source_index] = -station_kg_s.sum(axis=1)
    t_out_c = np.where(station_kg_s < 0, measured("t_p1_c")[:, None], 50)
    drive = Drive(300, station_kg_s, pipe_flows_kg_s(model, station_kg_s), t_out_c, measured("t_outdoor_c"))
    arriving_c = replay(model, drive).t_supply_c

    for name in ("p2", "p3"):
        simulated_c = np.interp(data["time_s"], middle_s, arriving_c[:, model.junction_index(name)])
        errors_k = (simulated_c - data[f"t_{name}_c"])[data["time_s"] >= 6 * 3600]
        rmse_k = np.sqrt(np.mean(errors_k**2))
        print(f"{name}: RMSE {rmse_k:.2f} K, bias {errors_k.mean():+.2f} K")
        assert rmse_k <= 1.8
