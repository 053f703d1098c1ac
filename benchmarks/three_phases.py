"""A plant step on the IEEE European LV feeder, on three phases, against `runpp_3ph` in the same run."""

import numpy as np
import pandapower
from common import print_table, timed

from equiwatt.inputs.load import load_site
from equiwatt.networks.feeder.source import named_network
from equiwatt.simulators.feeder import FeederPlant

STEPS, LIBRARY_STEPS = 300, 5


def main() -> None:
    net, devices, powers_kw = named_network("ieee_european_lv"), {}, []
    for load in net.asymmetric_load.to_dict("records"):
        phase = max("abc", key=lambda phase: load[f"p_{phase}_mw"])
        place = {"bus": load["bus"], "phase": phase, "power_factor": 0.95}
        devices[load["name"]] = {"kind": "electric_load", "owner": "homes", "demand_kw": 1, **place}
        powers_kw.append(1000 * load[f"p_{phase}_mw"])
    scenario = {
        "time": {"start": "2025-01-15T00:00", "zone": "Europe/London", "duration": "1h"},
        "market": {"game": "tariff"},
        "tariffs": {"grid_buy": 0.3, "grid_sell": 0.05},
        "feeder": {"network": "ieee_european_lv", "phases": 3},
        "parties": {"homes": {"role": "operator"}},
        "devices": devices,
    }
    plant = FeederPlant(load_site(scenario))
    varied_kw = powers_kw * np.random.default_rng(0).uniform(0.5, 1.5, (STEPS, len(devices)))
    steps = [{name: {"p_kw": kw} for name, kw in zip(devices, row, strict=True)} for row in varied_kw]
    ours_s = timed(lambda: [plant.step(0, signals) for signals in steps])[1] / STEPS
    pandapower.runpp_3ph(net, numba=False)  # its first call imports more
    theirs_s = timed(lambda: [pandapower.runpp_3ph(net, numba=False) for _ in range(LIBRARY_STEPS)])[1]
    theirs_s /= LIBRARY_STEPS
    row = (f"{1000 * ours_s:.1f}", f"{1000 * theirs_s:.0f}", f"{theirs_s / ours_s:.0f}")
    print_table("One step at the day's peak", ("plant step, ms", "runpp_3ph, ms", "times faster"), [row])


if __name__ == "__main__":
    main()
