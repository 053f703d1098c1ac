"""Another mosaik simulator in our world: mosaik-csv gives the homes' true demand.

python examples/outside_simulator.py
"""

from pathlib import Path

from mosaik.starters import CmdStarter, PythonStarter

import equiwatt

HERE = Path(__file__).resolve().parent
IN_PROCESS = PythonStarter.from_string("mosaik_csv:CSV")
REMOTE = CmdStarter("%(python)s -m mosaik_csv %(addr)s", connect_timeout=60)


def run(starter=IN_PROCESS, out=None):
    def add_meter(world, plant):
        meter = world.start(starter, "meter", sim_start="2025-01-15 15:00", datafile=str(HERE / "street.csv"))
        homes = plant["devices"].Device(name="homes")
        # A row holds from its time on, while our steps are dated at their end: hence the shift.
        world.connect(meter.Data(), homes, "demand_kw", time_shifted=True, initial_data={"demand_kw": None})

    return equiwatt.run(HERE / "street.yaml", out, simulators=add_meter)


if __name__ == "__main__":
    print(run().table("devices", "homes.p_kw"))
