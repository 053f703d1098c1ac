format_version: 1
name: district
description: A winter day of a town quarter, with three aggregators, a CHP plant and twelve substations.
seed: 1
currency: EUR
time: {start: '2025-01-15T00:00:00', zone: Europe/Berlin, duration: 30min, interval: 15min, step: 5min, horizon: 1d,
  far_step: 1h}
market:
  game: community
  method: fast
  network_aware: true
  tie_break: 0.01
  exact_time_limit: 2min
  exact_gap: 0.005
  deadline: null
  swarm: {evaluations: 10000, population: null, chaotic_start: true, inertia: true, beetle_search: true, regrouping: true,
    crossover: true}
  community: {model: 2}
  microgrids:
    peer_trade: true
    split: contribution
    risk_weight: 0.1
    confidence: 0.95
    draws: 10000
    scenarios: 10
    buy_price: {min: null, max: null, daily_mean_max: null}
    sell_price: {min: null, max: null, daily_mean_max: null}
  industry: {electricity_base_price: null, electricity_slope_per_kw: null, heat_base_price: null, heat_slope_per_kw: null,
    electric_intervals: 5, heat_intervals: 5, electric_outcomes: 4, heat_outcomes: 3, pv_scenarios: 10, history: null,
    max_rounds: 200}
  region:
    alliances: {sheet: null, encoding: null, header_row: null, decimal: null, file: null, count: null, influence: paper,
      damping: 0.85}
    disturber: {deviation_share: 0.2, alpha: 4.0, beta: 4.0}
    choice_base: 0.3
    choice_gain: 0.6
    trade: true
    tolerance: 0.0001
    max_rounds: 60
tariffs:
  grid_buy:
    daily: {'00:00': 0.22, '06:00': 0.32, '10:00': 0.27, '16:00': 0.4, '21:00': 0.28}
    scale: 1.0
  grid_sell: 0.08
  gas: 0.06
  emission_per_kwh_gas: 0.011
  heat_min: 0.07
  heat_max: 0.14
  heat: null
  unmet_heat_per_kwh: null
  grid_co2_kg_per_kwh: 0.38
  gas_co2_kg_per_kwh: 0.202
weather: {dwd_region: 4, file: null, t_air_c: null, ghi_w_m2: null, wind_m_s: null, latitude_deg: null, longitude_deg: null}
forecast:
  method: seasonal_naive
  error_half_life: 2h
  disturber: null
  uncertainty: {pv_spread: 0.25, wind_shape: 5.0, turbine_correlation: 0.5, correlation_time: 6h}
feeder: {network: cigre_lv, file: null, planning_file: null, v_min_pu: 0.9, v_max_pu: 1.1, max_loading_percent: 100.0,
  voltage_margin_pu: 0.003, loading_margin_percent: 3.0}
heat_network:
  file: null
  pipes:
    main_1: {start: plant, end: square, length_m: 300.0, bore_mm: 107.1, loss_w_per_mk: 0.26, wall_mm: null, roughness_mm: 0.05}
    main_2: {start: square, end: flats_1, length_m: 150.0, bore_mm: 82.5, loss_w_per_mk: 0.24, wall_mm: null, roughness_mm: 0.05}
    main_3: {start: flats_1, end: flats_2, length_m: 120.0, bore_mm: 82.5, loss_w_per_mk: 0.24, wall_mm: null, roughness_mm: 0.05}
    main_4: {start: flats_2, end: flats_3, length_m: 120.0, bore_mm: 70.3, loss_w_per_mk: 0.23, wall_mm: null, roughness_mm: 0.05}
    spur_1: {start: flats_3, end: flats_4, length_m: 60.0, bore_mm: 43.1, loss_w_per_mk: 0.18, wall_mm: null, roughness_mm: 0.05}
    main_5: {start: flats_3, end: houses_1, length_m: 250.0, bore_mm: 54.5, loss_w_per_mk: 0.2, wall_mm: null, roughness_mm: 0.05}
    main_6: {start: houses_1, end: houses_2, length_m: 100.0, bore_mm: 54.5, loss_w_per_mk: 0.2, wall_mm: null,
      roughness_mm: 0.05}
    spur_2: {start: houses_2, end: houses_3, length_m: 70.0, bore_mm: 37.2, loss_w_per_mk: 0.16, wall_mm: null,
      roughness_mm: 0.05}
    main_7: {start: houses_2, end: houses_4, length_m: 150.0, bore_mm: 37.2, loss_w_per_mk: 0.16, wall_mm: null,
      roughness_mm: 0.05}
    east_1: {start: square, end: shops_1, length_m: 200.0, bore_mm: 70.3, loss_w_per_mk: 0.23, wall_mm: null, roughness_mm: 0.05}
    east_2: {start: shops_1, end: shops_2, length_m: 120.0, bore_mm: 54.5, loss_w_per_mk: 0.2, wall_mm: null, roughness_mm: 0.05}
    spur_3: {start: shops_2, end: shops_3, length_m: 60.0, bore_mm: 37.2, loss_w_per_mk: 0.16, wall_mm: null, roughness_mm: 0.05}
    east_3: {start: shops_2, end: shops_4, length_m: 140.0, bore_mm: 43.1, loss_w_per_mk: 0.18, wall_mm: null, roughness_mm: 0.05}
  planning_file: null
  plant_loss_factors: {}
  source: plant
  regime: variable_flow
  t_supply_c: 80.0
  t_return_c: 45.0
  t_supply_max_c: null
  t_supply_min_c: null
  t_return_min_c: null
  min_cooling_k: 10.0
  substations: {}
  t_ground_c: null
  t_ground_swing_k: 0.0
  coldest_ground_day: 45
  wall_kj_per_m3k: 3744.0
  pump: null
  pump_efficiency: 0.7
  pump_max_bar: null
  min_dp_bar: 0.5
parties:
  utility: {role: operator, operator: null, import_max_kw: null, export_max_kw: null}
  flats: {role: consumer, operator: null, import_max_kw: null, export_max_kw: null}
  houses: {role: consumer, operator: null, import_max_kw: null, export_max_kw: null}
  shops: {role: consumer, operator: null, import_max_kw: null, export_max_kw: null}
devices:
  chp: {kind: chp, owner: utility, bus: Bus R1, junction: plant, power_factor: 1.0, ramp_up_kw_per_h: 600.0, ramp_down_kw_per_h: 600.0,
    upkeep_per_kwh: 0.02, p_max_kw: 250.0, efficiency: 0.37, loss_share: 0.05, heat_recovery: 0.85, mode: follow_heat}
  boiler: {kind: gas_boiler, owner: utility, bus: null, junction: plant, power_factor: 1.0, ramp_up_kw_per_h: null,
    ramp_down_kw_per_h: null, upkeep_per_kwh: 0.0, heat_max_kw: 1100.0, efficiency: 0.92}
  tank: {kind: heat_tank, owner: utility, bus: null, junction: plant, power_factor: 1.0, capacity_kwh: 1500.0, charge_max_kw: 300.0,
    discharge_max_kw: 300.0, charge_efficiency: 0.99, discharge_efficiency: 0.99, self_loss_per_h: 0.002, soc_min: 0.1,
    soc_max: 0.9, soc_initial: 0.5, upkeep_per_kwh: 0.0}
  flats_power:
    kind: electric_load
    owner: flats
    bus: Bus R4
    junction: null
    power_factor: 0.97
    demand_kw: {bdew: h25, annual_kwh: 480000.0, variation: 0.08}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.5
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    shiftable_share: 0.15
    shift_up_kw: null
  flats_services:
    kind: electric_load
    owner: flats
    bus: Bus R15
    junction: null
    power_factor: 0.97
    demand_kw: {bdew: h25, annual_kwh: 110000.0, variation: 0.08}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.5
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    shiftable_share: 0.0
    shift_up_kw: null
  flats_pv: {kind: pv, owner: flats, bus: Bus R11, junction: null, power_factor: 1.0, p_max_kw: 90.0, available_kw: null,
    upkeep_per_kwh: 0.0, tilt_deg: 30.0, azimuth_deg: 180.0, temperature_coefficient_per_k: -0.004}
  flats_battery: {kind: battery, owner: flats, bus: Bus R11, junction: null, power_factor: 1.0, capacity_kwh: 120.0,
    charge_max_kw: 40.0, discharge_max_kw: 40.0, charge_efficiency: 0.95, discharge_efficiency: 0.95, self_loss_per_h: 0.0,
    soc_min: 0.1, soc_max: 0.9, soc_initial: 0.5, upkeep_per_kwh: 0.01}
  flats_heat_1:
    kind: heat_load
    owner: flats
    bus: null
    junction: flats_1
    power_factor: 1.0
    demand_kw: {bdew: heat_mfh, annual_kwh: 380000.0, variation: 0.05}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.2
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  flats_heat_2:
    kind: heat_load
    owner: flats
    bus: null
    junction: flats_2
    power_factor: 1.0
    demand_kw: {bdew: heat_mfh, annual_kwh: 340000.0, variation: 0.05}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.2
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  flats_heat_3:
    kind: heat_load
    owner: flats
    bus: null
    junction: flats_3
    power_factor: 1.0
    demand_kw: {bdew: heat_mfh, annual_kwh: 300000.0, variation: 0.05}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.2
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  flats_tower: {kind: building, owner: flats, bus: null, junction: flats_4, power_factor: 1.0, loss_kw_per_k: 3.2,
    capacity_kwh_per_k: 130.0, heat_max_kw: 130.0, gains_kw: 8.0, t_set_c: 21.0, t_min_c: 20.0, t_max_c: 23.0, t_initial_c: 21.0,
    discomfort_per_k2h: 0.4}
  flats_heater: {kind: electric_heater, owner: flats, bus: Bus R16, junction: flats_4, power_factor: 1.0, ramp_up_kw_per_h: null,
    ramp_down_kw_per_h: null, upkeep_per_kwh: 0.0, heat_max_kw: 30.0, efficiency: 0.98, room: flats_tower}
  houses_power:
    kind: electric_load
    owner: houses
    bus: Bus R17
    junction: null
    power_factor: 0.97
    demand_kw: {bdew: h25, annual_kwh: 170000.0, variation: 0.1}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.5
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    shiftable_share: 0.2
    shift_up_kw: null
  houses_pv: {kind: pv, owner: houses, bus: Bus R18, junction: null, power_factor: 1.0, p_max_kw: 80.0, available_kw: null,
    upkeep_per_kwh: 0.0, tilt_deg: 30.0, azimuth_deg: 180.0, temperature_coefficient_per_k: -0.004}
  houses_battery: {kind: battery, owner: houses, bus: Bus R18, junction: null, power_factor: 1.0, capacity_kwh: 80.0,
    charge_max_kw: 25.0, discharge_max_kw: 25.0, charge_efficiency: 0.95, discharge_efficiency: 0.95, self_loss_per_h: 0.0,
    soc_min: 0.1, soc_max: 0.9, soc_initial: 0.5, upkeep_per_kwh: 0.01}
  houses_heat_1:
    kind: heat_load
    owner: houses
    bus: null
    junction: houses_1
    power_factor: 1.0
    demand_kw: {bdew: heat_efh, annual_kwh: 150000.0, variation: 0.05}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.2
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  houses_heat_2:
    kind: heat_load
    owner: houses
    bus: null
    junction: houses_2
    power_factor: 1.0
    demand_kw: {bdew: heat_efh, annual_kwh: 130000.0, variation: 0.05}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.2
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  houses_heat_3:
    kind: heat_load
    owner: houses
    bus: null
    junction: houses_3
    power_factor: 1.0
    demand_kw: {bdew: heat_efh, annual_kwh: 170000.0, variation: 0.05}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.2
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  houses_heat_4:
    kind: heat_load
    owner: houses
    bus: null
    junction: houses_4
    power_factor: 1.0
    demand_kw: {bdew: heat_efh, annual_kwh: 130000.0, variation: 0.05}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.2
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  houses_heat_pump: {kind: heat_pump, owner: houses, bus: Bus R18, junction: houses_3, power_factor: 1.0, ramp_up_kw_per_h: null,
    ramp_down_kw_per_h: null, upkeep_per_kwh: 0.0, heat_max_kw: 25.0, cop: 2.8}
  shops_power:
    kind: electric_load
    owner: shops
    bus: Bus C3
    junction: null
    power_factor: 0.95
    demand_kw: {bdew: g25, annual_kwh: 330000.0, variation: 0.08}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.5
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    shiftable_share: 0.1
    shift_up_kw: null
  shops_cold_store: {kind: electric_load, owner: shops, bus: Bus C12, junction: null, power_factor: 0.9, demand_kw: 12.0,
    curtailable_share: 0.0, curtail_cost_per_kwh: 0.0, curtail_cost_per_kw2h: 0.0, value_per_kwh: 0.5, value_slope_per_kw2h: 0.0,
    log_value_per_h: 0.0, shiftable_share: 0.0, shift_up_kw: null}
  shops_pv: {kind: pv, owner: shops, bus: Bus C14, junction: null, power_factor: 1.0, p_max_kw: 50.0, available_kw: null,
    upkeep_per_kwh: 0.0, tilt_deg: 30.0, azimuth_deg: 180.0, temperature_coefficient_per_k: -0.004}
  shops_heat_1:
    kind: heat_load
    owner: shops
    bus: null
    junction: shops_1
    power_factor: 1.0
    demand_kw: {bdew: heat_ghd, annual_kwh: 260000.0, variation: 0.05}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.2
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  shops_heat_2:
    kind: heat_load
    owner: shops
    bus: null
    junction: shops_2
    power_factor: 1.0
    demand_kw: {bdew: heat_ghd, annual_kwh: 200000.0, variation: 0.05}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.2
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  shops_heat_3:
    kind: heat_load
    owner: shops
    bus: null
    junction: shops_3
    power_factor: 1.0
    demand_kw: {bdew: heat_ghd, annual_kwh: 140000.0, variation: 0.05}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.2
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  shops_office: {kind: building, owner: shops, bus: null, junction: shops_4, power_factor: 1.0, loss_kw_per_k: 2.4,
    capacity_kwh_per_k: 80.0, heat_max_kw: 100.0, gains_kw: 6.0, t_set_c: 21.0, t_min_c: 20.0, t_max_c: 23.0, t_initial_c: 21.0,
    discomfort_per_k2h: 0.3}
  shops_heat_pump: {kind: heat_pump, owner: shops, bus: Bus C17, junction: shops_4, power_factor: 1.0, ramp_up_kw_per_h: null,
    ramp_down_kw_per_h: null, upkeep_per_kwh: 0.0, heat_max_kw: 35.0, cop: 3.2}
sensors: {}
hardware: null
