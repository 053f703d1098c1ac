"""Keys that the schema has gained since format 1 was released.

A site that does not use them is the site that it was before, and must keep its digests.
"""

from functools import cache
from typing import Any

from pydantic import BaseModel, TypeAdapter

from equiwatt.scenarios.spec import devices, feeder, heat, market, series

_DEVICE = "kind owner bus junction power_factor"
_LOAD = (
    f"{_DEVICE} demand_kw curtailable_share curtail_cost_per_kwh curtail_cost_per_kw2h value_per_kwh"
    " value_slope_per_kw2h log_value_per_h"
)
_RENEWABLE = f"{_DEVICE} p_max_kw available_kw upkeep_per_kwh"
_STORE = (
    f"{_DEVICE} capacity_kwh charge_max_kw discharge_max_kw charge_efficiency discharge_efficiency"
    " self_loss_per_h soc_min soc_max soc_initial upkeep_per_kwh"
)
_CONVERTER = f"{_DEVICE} ramp_up_kw_per_h ramp_down_kw_per_h upkeep_per_kwh"

# The sections that make a site, with the keys that they had then. Never add to this.
_RELEASED: dict[type[BaseModel], str] = {
    devices.Device: _DEVICE,  # this and the other bases also stand for a plug-in's kinds
    devices.Load: _LOAD,
    devices.Renewable: _RENEWABLE,
    devices.Store: _STORE,
    devices.Converter: _CONVERTER,
    devices.ElectricLoad: f"{_LOAD} shiftable_share shift_up_kw",
    devices.HeatLoad: f"{_LOAD} electricity_per_heat",
    devices.Building: f"{_DEVICE} loss_kw_per_k capacity_kwh_per_k heat_max_kw gains_kw t_set_c t_min_c"
    " t_max_c t_initial_c discomfort_per_k2h",
    devices.Pv: f"{_RENEWABLE} tilt_deg azimuth_deg temperature_coefficient_per_k",
    devices.WindTurbine: f"{_RENEWABLE} cut_in_m_s rated_m_s cut_out_m_s hub_height_m",
    devices.Battery: _STORE,
    devices.HeatTank: _STORE,
    devices.Chp: f"{_CONVERTER} p_max_kw efficiency loss_share heat_recovery mode",
    devices.GasBoiler: f"{_CONVERTER} heat_max_kw efficiency",
    devices.ElectricHeater: f"{_CONVERTER} heat_max_kw efficiency room",
    devices.HeatPump: f"{_CONVERTER} heat_max_kw cop",
    devices.PowerToGas: f"{_CONVERTER} p_max_kw efficiency",
    devices.Orc: f"{_CONVERTER} p_max_kw efficiency",
    devices.Chiller: f"{_DEVICE} demand_kw cooling_max_kw drive cop",
    series.FromFile: "sheet encoding header_row decimal time_column date_order zone file column unit counter"
    " stamps every max_gap duplicates scale",
    series.Daily: "daily scale",
    series.Standard: "bdew annual_kwh variation",
    series.Weather: "dwd_region file t_air_c ghi_w_m2 wind_m_s latitude_deg longitude_deg",
    feeder.Feeder: "network file planning_file v_min_pu v_max_pu max_loading_percent voltage_margin_pu"
    " loading_margin_percent",
    heat.Pipe: "start end length_m bore_mm loss_w_per_mk wall_mm roughness_mm",
    heat.Substation: "flow_kg_s bypass_kg_s",
    heat.HeatNetwork: "file pipes planning_file plant_loss_factors source regime t_supply_c t_return_c"
    " t_supply_max_c t_supply_min_c t_return_min_c min_cooling_k substations t_ground_c t_ground_swing_k"
    " coldest_ground_day wall_kj_per_m3k pump pump_efficiency pump_max_bar min_dp_bar",
    market.Tariffs: "grid_buy grid_sell gas emission_per_kwh_gas heat_min heat_max heat unmet_heat_per_kwh"
    " grid_co2_kg_per_kwh gas_co2_kg_per_kwh",
    market.Party: "role operator import_max_kw export_max_kw",
}


def without_unused_additions(stored: Any) -> Any:
    """A part of a stored scenario, less every added key that has its default."""
    if isinstance(stored, list):
        return [without_unused_additions(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    unused = {
        key
        for released, defaults in _additions()
        if released <= stored.keys()  # a stored section has all its keys, which tell what it is
        for key, default in defaults.items()
        if key in stored and stored[key] == default
    }
    return {key: without_unused_additions(value) for key, value in stored.items() if key not in unused}


@cache
def _additions() -> list[tuple[frozenset[str], dict[str, Any]]]:
    """For each section, its keys at the release, and the added ones with their defaults as stored."""
    additions = []
    for section, keys in _RELEASED.items():
        released = frozenset(keys.split())
        defaults = {
            key: TypeAdapter(field.rebuild_annotation()).dump_python(
                field.get_default(call_default_factory=True), mode="json"
            )
            for key, field in section.model_fields.items()
            if key not in released
        }
        additions.append((released, defaults))
    return additions
