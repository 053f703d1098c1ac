"""What the devices at the main plant could do beyond what they did."""

from equiwatt.inputs.site import Site
from equiwatt.networks.heat.model import HeatModel
from equiwatt.scenarios.messages import Signals
from equiwatt.scenarios.spec.devices import Converter, HeatTank
from equiwatt.simulators.heat.header import Reserve


class Reserves:
    """Of the heat makers and tanks that hold the supply temperature, which a consumer's do not."""

    def __init__(self, site: Site, model: HeatModel) -> None:
        scenario, consumers = site.scenario, site.scenario.parties_with("consumer")
        devices = {
            name: device
            for name, device in scenario.devices.items()
            if "heat" in device.carriers
            and device.owner not in consumers
            and model.junction_index(str(device.junction)) == model.source_index
        }
        self._ratings_kw = {
            name: -device.rating_kw * device.flows_per_kw["heat_kw"]
            for name, device in devices.items()
            if isinstance(device, Converter) and device.flows_per_kw["heat_kw"] < 0
        }
        self._tanks = {name: device for name, device in devices.items() if isinstance(device, HeatTank)}
        self._hours = scenario.time.step / 3600

    def of(self, signals: Signals) -> Reserve:
        down_kw = -sum(signals[name]["heat_kw"] for name in self._ratings_kw)
        up_kw = sum(self._ratings_kw.values()) - down_kw
        for name, tank in self._tanks.items():
            heat_kw, soc = signals[name]["heat_kw"], signals[name].get("soc", tank.soc_initial)
            full_kw = tank.capacity_kwh / self._hours
            up_kw += max(min(tank.discharge_max_kw + heat_kw, (soc - tank.soc_min) * full_kw), 0)
            down_kw += max(min(tank.charge_max_kw - heat_kw, (tank.soc_max - soc) * full_kw), 0)
        return Reserve(up_kw, down_kw)
