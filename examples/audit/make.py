"""Makes this folder's files with pandapower: a street of twelve houses, of which one draws past its meter."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

FOLDER = Path(__file__).parent
rng = np.random.default_rng(7)

net = pp.create_empty_network()
pp.create_ext_grid(net, pp.create_bus(net, 20, name="mv"))
pp.create_transformer(
    net, 0, pp.create_bus(net, 0.4, name="station"), "0.25 MVA 20/0.4 kV", name="transformer"
)
for number, parent in enumerate([1, 2, 3, 4, 5, 6, 4, 8, 9, 1, 11, 12], 1):
    bus = pp.create_bus(net, 0.4, name=f"house_{number}")
    pp.create_line(net, parent, bus, 0.07, "NAYY 4x50 SE", name=f"cable_{number}")
    pp.create_load(net, bus, 0.003, q_mvar=0.0006)
pp.to_json(net, str(FOLDER / "feeder.json"))

times = pd.date_range("2025-01-13", periods=5 * 24, freq="1h")
evening = np.exp(-((times.hour.to_numpy()[:, None] - rng.normal(18, 1.5, 12)) ** 2) / 14)
metered_kw = (1.5 + 3 * evening) * rng.lognormal(0, 0.25, evening.shape)
hidden_kw = np.outer(4.0 * ((times.hour >= 20) | (times.hour < 8)), net.load.bus == 9)  # house_8, at night
grid_kw, volts = [], []
for p_kw in metered_kw + hidden_kw:
    net.load["p_mw"], net.load["q_mvar"] = p_kw / 1000, 0.2 * p_kw / 1000
    pp.runpp(net, numba=False)
    grid_kw.append(1000 * net.res_ext_grid.p_mw.sum())
    volts.append(400 / np.sqrt(3) * net.res_bus.vm_pu[net.load.bus].to_numpy())


def as_read(true_values, share):
    """Half of the error is the meter's own, and half is noise."""
    shape = np.shape(true_values)
    return true_values * (1 + share / 2 * (rng.uniform(-1, 1, shape[1:]) + rng.uniform(-1, 1, shape)))


substation = pd.DataFrame(
    {"Time": times.strftime("%d.%m.%Y %H:%M"), "grid [kW]": as_read(np.array(grid_kw), 0.01)}
)
substation.to_csv(FOLDER / "substation.csv", sep=";", decimal=",", float_format="%.2f", index=False)
customers = pd.DataFrame(
    {
        "time": times.strftime("%Y-%m-%d %H:%M").repeat(12),
        "meter": np.tile(net.bus.name[net.load.bus], len(times)),
        "energy [kWh]": as_read(metered_kw, 0.01).ravel().round(3),
        "voltage [V]": as_read(np.array(volts), 0.002).ravel().round(1),
    }
)
customers.drop(index=[12 * hour + 4 for hour in (50, 51, 52)]).to_csv(FOLDER / "customers.csv", index=False)
