"""Every table and column of pandapower, by what becomes of it. The last ones of a list are SimBench's.

`USED` enters the power flow, the limits, the map or the devices that `init` writes. `IDLE` has no bearing on
a run: labels, and data for short circuits or optimal power flow. `WARNED` could have one, but
is not used, so a warning names it wherever a file fills it in.
"""

_TAPS = "tap_side tap_neutral tap_min tap_max tap_step_percent tap_step_degree tap_pos tap_changer_type"
_TAP_TABLE = "tap_dependency_table id_characteristic_table tap_dependent_impedance"
_POWER = "bus scaling sn_mva max_p_mw type"
_BY_PHASE = "p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar"
_Q_RANGE = "min_q_mvar max_q_mvar"
_Q_CURVE = "reactive_capability_curve id_q_capability_characteristic curve_style"
_WARD = "bus ps_mw qs_mvar pz_mw qz_mvar"


def _sets(columns: dict[str, str]) -> dict[str, set[str]]:
    return {table: set(names.split()) for table, names in columns.items()}


USED_EVERYWHERE = {"name", "in_service"}
USED = _sets(
    {
        "bus": "vn_kv geo min_vm_pu max_vm_pu",
        "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km max_i_ka df "
        "parallel max_loading_percent r0_ohm_per_km x0_ohm_per_km c0_nf_per_km alpha "
        "temperature_degree_celsius",
        "trafo": "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent parallel "
        f"shift_degree {_TAPS} {_TAPS.replace('tap_', 'tap2_')} {_TAP_TABLE} df max_loading_percent "
        "vector_group "
        "vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial leakage_resistance_ratio_hv "
        "leakage_reactance_ratio_hv vk_percent_characteristic vkr_percent_characteristic",
        "trafo3w": "hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv pfe_kw "
        "vk_hv_percent vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent i0_percent "
        f"shift_mv_degree shift_lv_degree {_TAPS} {_TAP_TABLE} tap_at_star_point max_loading_percent",
        "impedance": "from_bus to_bus sn_mva rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu rft0_pu "
        "xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
        "switch": "bus element et closed z_ohm",
        "shunt": "bus p_mw q_mvar vn_kv step max_step step_dependency_table id_characteristic_table",
        "svc": "bus x_l_ohm x_cvar_ohm set_vm_pu thyristor_firing_angle_degree controllable min_angle_degree "
        "max_angle_degree",
        "ext_grid": "bus vm_pu va_degree s_sc_max_mva rx_max x0x_max r0x0_max",
        "ward": _WARD,
        "xward": f"{_WARD} r_ohm x_ohm vm_pu",
        "controller": "object order level initial_run",
        "load": f"{_POWER} p_mw q_mvar const_z_p_percent const_i_p_percent const_z_q_percent "
        "const_i_q_percent profile",
        "sgen": f"{_POWER} p_mw q_mvar profile",
        "gen": f"{_POWER} p_mw vm_pu slack {_Q_RANGE} {_Q_CURVE} profile",
        "asymmetric_load": f"{_POWER} {_BY_PHASE}",
        "asymmetric_sgen": f"{_POWER} {_BY_PHASE}",
        "motor": "bus scaling pn_mech_mw loading_percent cos_phi efficiency_percent",
        "storage": f"{_POWER} p_mw q_mvar min_p_mw max_e_mwh min_e_mwh soc_percent efficiency_percent "
        "self-discharge_percent_per_day",
    }
)

# The last of these are labels that SimBench and the converters from other tools add.
IDLE_EVERYWHERE = {"type", "zone", "std_type", "geo", "slack_weight", "description", "equipment", "sernum"}
IDLE_EVERYWHERE |= {"subnet", "voltLvl", "substation", "phys_type", "folder_id", "pf_name", "for_name"}
IDLE_EVERYWHERE |= {"chr_name", "line_idx", "section_idx", "origin_id", "origin_class", "pf_converged"}
IDLE = _sets(
    {
        # The weather of a line counts only with `tdpf`, which is warned of.
        "line": "endtemp_degree wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m emissivity "
        "air_temperature_degree_celsius reference_temperature_degree_celsius solar_radiation_w_per_sq_m "
        "solar_absorptivity r_theta_kelvin_per_mw mc_joule_per_m_k",
        "trafo": "oltc power_station_unit pt_percent tap_set_vm_pu autoTapSetp autoTapSide",
        "trafo3w": "vector_group vk0_x vkr0_x vk0_hv_percent vk0_mv_percent vk0_lv_percent vkr0_hv_percent "
        "vkr0_mv_percent vkr0_lv_percent autoTapSetp autoTapSide",
        "ext_grid": f"s_sc_min_mva rx_min x0x_min r0x0_min controllable {_Q_RANGE} sn_mva p_disp_mw",
        "controller": "recycle",
        "load": f"min_p_mw {_Q_RANGE}",
        "sgen": f"controllable {_Q_RANGE} {_Q_CURVE} current_source generator_type k rx lrc_pu "
        "max_ik_ka kappa",
        "gen": "controllable min_vm_pu max_vm_pu vn_kv xdss_pu rdss_ohm cos_phi pg_percent "
        "power_station_trafo",
        "asymmetric_sgen": "current_source",
        "motor": "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
        "storage": f"controllable {_Q_RANGE}",
    }
)

_CONTRACT = "the grid takes and gives any power; a party's import_max_kw and export_max_kw limit it"
_NO_CONTROLLER = "is SimBench's mark of an automatic tap changer; only a controller in the file moves a tap"
_LEAST_POWER = "is not taken over, so the generator may go down to 0"
WARNED = {
    "line": {
        "tdpf": "lines keep their resistance as they warm",
        "g0_us_per_km": "pandapower leaves it out of the zero sequence",
    },
    "trafo": {"xn_ohm": "pandapower earths the neutral directly in a power flow", "autoTap": _NO_CONTROLLER},
    "trafo3w": {"autoTap": _NO_CONTROLLER},
    "switch": {"in_ka": "only a switch between two buses, with a z_ohm, is held to its rating"},
    "ext_grid": {"max_p_mw": _CONTRACT, "min_p_mw": _CONTRACT, "profile": "the grid's voltage is constant"},
    "load": {"controllable": "is not taken over; shiftable_share and curtailable_share make a load flexible"},
    "sgen": {"min_p_mw": _LEAST_POWER},
    "gen": {"min_p_mw": _LEAST_POWER},
    "storage": {"profile": "is left out, since the market runs the batteries"},
}

# Whole tables, beside those that `preparation.REFUSED` lists.
USED_TABLES = {"characteristic", "trafo_characteristic_table", "shunt_characteristic_table"}
USED_TABLES |= {"q_capability_curve_table", "q_capability_characteristic"}
IDLE_TABLES = {"bus_dc", "group", "substation", "trafo_characteristic_spline", "shunt_characteristic_spline"}
IDLE_TABLES |= {"bus_geodata", "line_geodata"}  # pandapower has moved these into `geo`
_COSTS = "is not used; the scenario's tariffs and devices set all costs"
WARNED_TABLES = {
    "poly_cost": _COSTS,
    "pwl_cost": _COSTS,
    "measurement": "is not used; `equiwatt validate` compares meters with the network",
    "loadcases": "is not used; the scenario's devices set the power",
}
