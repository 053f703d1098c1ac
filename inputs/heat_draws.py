"""What a site's devices draw from its heat network, and the substations that this calls for."""

import numpy as np

from equiwatt.inputs.site import Site
from equiwatt.networks.heat.model import HeatModel
from equiwatt.networks.heat.substations import Substations
from equiwatt.scenarios.errors import Problem
from equiwatt.scenarios.messages import Array
from equiwatt.scenarios.spec.devices import Building, Chiller, Converter, HeatLoad, HeatTank
from equiwatt.scenarios.text import some


def sized_substations(site: Site, model: HeatModel) -> Substations:
    return Substations(model, peak_draws_kw(site, model))


def unserved_stations(site: Site, model: HeatModel) -> list[Problem]:
    """Names the consumers and plants of a network file that no device takes the place of."""
    devices = site.scenario.devices.values()
    served = {model.junction_index(str(device.junction)) for device in devices if "heat" in device.carriers}
    notes = []
    for kind, stations_kw in (("consumer", model.consumers_kw), ("plant", model.producers_kw)):
        if names := [name for name in stations_kw if model.junction_index(name) not in served]:
            cause = f"has a {kind} at {some(names)}, which is left out since no device has that junction"
            notes.append(Problem("heat_network.file", cause))
    return notes


def expected_draws_kw(site: Site, model: HeatModel, steps: slice) -> Array:
    """Junctions × plant steps: what the devices would draw with no market, rooms at their set point."""

    def profile(key: str) -> Array:
        return site.profiles.part(key, steps.start, steps.stop)

    draws_kw = np.zeros((len(model.junction_names), steps.stop - steps.start))
    for name, device in site.scenario.devices.items():
        if isinstance(device, HeatLoad):
            draw_kw = profile(f"{name}.demand_kw")
        elif isinstance(device, Chiller) and device.drive == "heat":
            draw_kw = np.minimum(profile(f"{name}.demand_kw"), device.cooling_max_kw) / device.cop
        elif isinstance(device, Building):
            lost_kw = device.loss_kw_per_k * (device.t_set_c - profile(f"{name}.t_air_c"))
            draw_kw = np.clip(lost_kw - device.gains_kw, 0, device.heat_max_kw)
        else:
            continue
        draws_kw[model.junction_index(str(device.junction))] += draw_kw
    return draws_kw


def peak_draws_kw(site: Site, model: HeatModel) -> Array:
    """By junction: the ratings of its devices, and for a load its highest demand during the run."""
    time, profiles = site.scenario.time, site.profiles
    low, high = profiles.index(time.start_s), profiles.index(time.end_s)
    peaks_kw = np.zeros(len(model.junction_names))
    for name, device in site.scenario.devices.items():
        if "heat" not in device.carriers:
            continue
        match device:
            case HeatLoad():
                peak_kw = float(profiles.part(f"{name}.demand_kw", low, high).max())
            case Building():
                peak_kw = device.heat_max_kw
            case Chiller():
                peak_kw = device.cooling_max_kw / device.cop
            case HeatTank():
                peak_kw = device.charge_max_kw
            case Converter():
                peak_kw = device.rating_kw * device.flows_per_kw["heat_kw"]
            case _:
                peak_kw = 0.0
        peaks_kw[model.junction_index(str(device.junction))] += max(peak_kw, 0)
    return peaks_kw
