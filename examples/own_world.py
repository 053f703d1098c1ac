"""Our plant in a mosaik world of your own: mosaik-csv commands the battery, and the feeder answers.

python examples/own_world.py
"""

from pathlib import Path

import mosaik

import equiwatt

HERE = Path(__file__).resolve().parent
SIMULATORS = {
    "Devices": {"python": "equiwatt.plugins:DeviceSimulator"},
    "Feeder": {"python": "equiwatt.plugins:FeederSimulator"},
    "Table": {"python": "mosaik_csv:CSV"},
}


def run():
    site = equiwatt.load(HERE / "street.yaml")
    # With its cache on, mosaik drops time-shifted values of a simulator that steps more rarely than ours.
    with mosaik.World(SIMULATORS, cache=False, skip_greetings=True, configure_logging=False) as world:
        devices, feeder = world.start("Devices", scenario=site), world.start("Feeder", scenario=site)
        world.connect(devices.Whole(), feeder.Whole(), "signals")

        table = world.start("Table", sim_start="2025-01-15 15:00", datafile=str(HERE / "street.csv"))
        battery, bus = devices.Device(name="battery"), feeder.Bus(name="17")
        order = ("battery_kw", "set_p_kw")
        world.connect(table.Data(), battery, order, time_shifted=True, initial_data={"battery_kw": None})

        world.run(until=4 * 3600 + 1, print_progress=False)
        return world.get_data([battery], "soc")[battery] | world.get_data([bus], "p_kw", "vm_pu")[bus]


if __name__ == "__main__":
    print(run())
