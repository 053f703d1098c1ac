"""What the devices at the main plant could do beyond what they did."""

from equiwatt.inputs.site import Site
from equiwatt.networks.heat.model import HeatModel
from equiwatt.scenarios.messages import Signals
from equiwatt.scenarios.spec.devices import Converter, HeatTank
from equiwatt.simulators.devices.outages import is_out
from equiwatt.simulators.devices.switching import may_switch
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
        self._makers = {
            name: device
            for name, device in devices.items()
            if isinstance(device, Converter) and device.flows_per_kw["heat_kw"] < 0
        }
        self._tanks = {name: device for name, device in devices.items() if isinstance(device, HeatTank)}
        self._time = scenario.time

    def of(self, time_s: int, signals: Signals) -> Reserve:
        """In the step that ended at `time_s`. A device that is out, or that must rest, has none."""
        up_kw, down_kw, elapsed_s = 0.0, 0.0, time_s - self._time.step / 2 - self._time.start_s
        for name, maker in self._makers.items():
            own, heat_per_kw = signals[name], -maker.flows_per_kw["heat_kw"]
            resting = own.get("running") == 0 and not may_switch(maker, own)
            if not resting and not is_out(maker, elapsed_s):
                up_kw += max(heat_per_kw * maker.rating_kw + own["heat_kw"], 0)
                down_kw += max(-own["heat_kw"] - heat_per_kw * maker.least_kw * maker.switches, 0)
        for name, tank in self._tanks.items():
            if is_out(tank, elapsed_s):
                continue
            heat_kw, soc = signals[name]["heat_kw"], signals[name].get("soc", tank.soc_initial)
            full_kw = tank.capacity_kwh * 3600 / self._time.step
            up_kw += max(min(tank.discharge_max_kw + heat_kw, (soc - tank.soc_min) * full_kw), 0)
            down_kw += max(min(tank.charge_max_kw - heat_kw, (tank.soc_max - soc) * full_kw), 0)
        return Reserve(up_kw, down_kw)
