"""A few devices on a bench, with no networks and no controller."""

from support.sites import small_site

from equiwatt.simulators.devices import DevicePlant

BATTERY = {"kind": "battery", "capacity_kwh": 100, "charge_max_kw": 40, "discharge_max_kw": 40}
BOILER = {"kind": "gas_boiler", "heat_max_kw": 300}
HOUSE = {"kind": "building", "loss_kw_per_k": 1, "capacity_kwh_per_k": 10, "heat_max_kw": 50}


class Bench:
    """Steps of a quarter of an hour, at 1 °C outside. Devices are the host's unless they say otherwise."""

    def __init__(self, sections=None, **devices):
        sections = {"weather": {"t_air_c": 1}} | (sections or {})
        sections["time"] = {"step": "15min", "duration": "2d"} | sections.get("time", {})
        devices = {name: {"owner": "host"} | device for name, device in devices.items()}
        self.site = small_site(devices=devices, **sections)
        self.plant, self.time_s = DevicePlant(self.site), self.site.scenario.time.start_s

    def step(self, measured=None, feedback=None, **setpoints):
        self.time_s += 900
        return self.plant.step(self.time_s, setpoints, feedback, measured)
