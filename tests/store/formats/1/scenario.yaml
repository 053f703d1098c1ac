format_version: 1
name: format
description: ""
seed: 0
currency: EUR
time: {start: '2025-01-15T23:30:00', zone: Europe/Berlin, duration: 1h, interval: 30min, step: 15min, horizon: 4h,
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
    daily: {'07:00': 0.35, '22:00': 0.2}
    scale: 1.0
  grid_sell: 0.08
  gas: 0.06
  emission_per_kwh_gas: 0.0
  heat_min: 0.05
  heat_max: 0.15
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
feeder: {network: kerber_landnetz_freileitung_2, file: null, planning_file: null, v_min_pu: 0.9, v_max_pu: 1.1,
  max_loading_percent: 100.0, voltage_margin_pu: 0.003, loading_margin_percent: 3.0}
heat_network:
  file: null
  pipes:
    main: {start: plant, end: square, length_m: 400.0, bore_mm: 70.0, loss_w_per_mk: 0.25, wall_mm: null, roughness_mm: 0.05}
    spur: {start: square, end: school, length_m: 90.0, bore_mm: 40.0, loss_w_per_mk: 0.2, wall_mm: null, roughness_mm: 0.05}
  planning_file: null
  plant_loss_factors: {}
  source: null
  regime: variable_flow
  t_supply_c: null
  t_return_c: null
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
  host: {role: operator, operator: null, import_max_kw: null, export_max_kw: null}
  homes: {role: consumer, operator: null, import_max_kw: null, export_max_kw: null}
devices:
  chp:
    kind: chp
    owner: host
    bus: "1"
    junction: plant
    power_factor: 1.0
    ramp_up_kw_per_h: null
    ramp_down_kw_per_h: null
    upkeep_per_kwh: 0.0
    p_max_kw: 60.0
    efficiency: 0.35
    loss_share: 0.05
    heat_recovery: 0.85
    mode: follow_heat
  boiler: {kind: gas_boiler, owner: host, bus: null, junction: plant, power_factor: 1.0, ramp_up_kw_per_h: null,
    ramp_down_kw_per_h: null, upkeep_per_kwh: 0.0, heat_max_kw: 300.0, efficiency: 0.9}
  battery:
    kind: battery
    owner: host
    bus: "2"
    junction: null
    power_factor: 1.0
    capacity_kwh: 100.0
    charge_max_kw: 40.0
    discharge_max_kw: 40.0
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    self_loss_per_h: 0.0
    soc_min: 0.1
    soc_max: 0.9
    soc_initial: 0.5
    upkeep_per_kwh: 0.0
  load:
    kind: electric_load
    owner: homes
    bus: "3"
    junction: null
    power_factor: 1.0
    demand_kw: {sheet: null, encoding: null, header_row: null, decimal: null, time_column: null, date_order: null,
      zone: null, file: inputs/meter.csv, column: null, unit: null, counter: null, stamps: null, every: null, max_gap: 1h,
      duplicates: error, scale: 1.0}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.0
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    shiftable_share: 0.2
    shift_up_kw: null
  heat:
    kind: heat_load
    owner: homes
    bus: null
    junction: square
    power_factor: 1.0
    demand_kw: {bdew: heat_mfh, annual_kwh: 500000.0, variation: 0.1}
    curtailable_share: 0.0
    curtail_cost_per_kwh: 0.0
    curtail_cost_per_kw2h: 0.0
    value_per_kwh: 0.0
    value_slope_per_kw2h: 0.0
    log_value_per_h: 0.0
    electricity_per_heat: 0.0
  school: {kind: building, owner: homes, bus: null, junction: school, power_factor: 1.0, loss_kw_per_k: 1.0, capacity_kwh_per_k: 20.0,
    heat_max_kw: 60.0, gains_kw: 0.0, t_set_c: 21.0, t_min_c: 20.0, t_max_c: 23.0, t_initial_c: 21.0, discomfort_per_k2h: 0.5}
sensors:
  load.p_kw: {noise: 0.0, noise_share: 0.02, delay: 0s, dropout: 0.2}
  battery.soc: {noise: 0.0, noise_share: 0.0, delay: 5min, dropout: 0.0}
hardware: null
