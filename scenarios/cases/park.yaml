# J. Li et al. 2022. From the paper: the tariffs and price limits, the power ratings, ramps and efficiencies of
# turbine, boiler, battery and tank, and the 20 % of demand response. All else is assumed, as the paper does not
# print it: demand, weather, PV and wind ratings, store capacities, utility, upkeep, emission charge, heat
# penalty, the chiller and both networks.
name: park
description: An operator buys from a producer and sells to users, with four price curves (J. Li et al. 2022).
seed: 1
currency: CNY

time: {start: 2025-01-15T00:00, zone: Europe/Berlin, duration: 24h, interval: 1h, step: 15min, horizon: 24h}

market:
  game: park

tariffs:
  grid_buy:
    daily: {"00:00": 0.8, "01:00": 0.4, "09:00": 0.8, "12:00": 1.25, "16:00": 0.8, "20:00": 1.25, "23:00": 0.8}
  grid_sell: 0.35
  gas: 0.35
  emission_per_kwh_gas: 0.01
  heat_min: 0.15
  heat_max: 0.5
  unmet_heat_per_kwh: 2.0

feeder: {network: case33bw}

heat_network:
  source: plant
  pipes:
    main: {start: plant, end: gate, length_m: 600, bore_mm: 132.5, loss_w_per_mk: 0.3}
    north: {start: gate, end: works, length_m: 400, bore_mm: 107.1, loss_w_per_mk: 0.26}
    south: {start: gate, end: cold_store, length_m: 150, bore_mm: 43.1, loss_w_per_mk: 0.18}

parties:
  operator: {role: operator}
  producer: {role: producer}
  users: {role: consumer}

devices:
  battery: {kind: battery, owner: operator, bus: 5, capacity_kwh: 800, charge_max_kw: 200, discharge_max_kw: 200,
            charge_efficiency: 0.95, discharge_efficiency: 0.95}
  tank: {kind: heat_tank, owner: operator, junction: plant, capacity_kwh: 800, charge_max_kw: 200,
         discharge_max_kw: 150, charge_efficiency: 0.98, discharge_efficiency: 0.98, self_loss_per_h: 0.02}

  # The waste-heat boiler is the turbine's heat_recovery (eq. 5).
  turbine: {kind: chp, owner: producer, bus: 5, junction: plant, p_max_kw: 400, efficiency: 0.35, loss_share: 0,
            heat_recovery: 0.83, ramp_up_kw_per_h: 220, ramp_down_kw_per_h: 220, upkeep_per_kwh: 0.02}
  boiler: {kind: gas_boiler, owner: producer, junction: plant, heat_max_kw: 700, efficiency: 0.9,
           ramp_up_kw_per_h: 400, ramp_down_kw_per_h: 220, upkeep_per_kwh: 0.01}
  pv: {kind: pv, owner: producer, bus: 24, p_max_kw: 400, upkeep_per_kwh: 0.01}
  wind: {kind: wind_turbine, owner: producer, bus: 32, p_max_kw: 400, upkeep_per_kwh: 0.02}

  power: {kind: electric_load, owner: users, bus: 9, power_factor: 0.95, shiftable_share: 0.2,
          demand_kw: {bdew: g25, annual_kwh: 5500000, variation: 0.05},
          value_per_kwh: 1.8, value_slope_per_kw2h: 0.0009}
  heat: {kind: heat_load, owner: users, junction: works, curtailable_share: 0.2,
         demand_kw: {bdew: heat_ghd, annual_kwh: 2600000, variation: 0.05},
         value_per_kwh: 1.2, value_slope_per_kw2h: 0.0011}
  chiller: {kind: chiller, owner: users, junction: cold_store, demand_kw: 40, cooling_max_kw: 60, cop: 0.7}
