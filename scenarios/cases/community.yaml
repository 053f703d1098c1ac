# Liu et al. 2024, doi 10.18494/SAM4680. From the paper: five buildings, each with PV and an electric heater; a
# gas turbine that follows the heat demand; a battery efficiency of 0.95; the heat price limits; 15 % of flexible
# load; and the comfort factor of 0.014 for all five together, which is 0.07 for each. All else is assumed, as the
# paper does not print it: demand, weather, ratings, utility, the grid and gas tariffs, and both networks.
name: community
description: A microgrid operator prices electricity and heat for five buildings (Liu et al. 2024).
seed: 1
currency: USD

time: {start: 2025-01-15T00:00, zone: Asia/Shanghai, duration: 24h, interval: 1h, step: 15min, horizon: 24h}

market:
  game: community
  community: {model: 2}

tariffs:
  grid_buy: {daily: {"00:00": 0.055, "07:00": 0.11, "10:00": 0.17, "15:00": 0.11, "18:00": 0.17, "21:00": 0.11,
                     "23:00": 0.055}}
  grid_sell: 0.04
  gas: 0.036
  heat_min: 0.02
  heat_max: 0.08

feeder: {network: cigre_lv}

heat_network:
  source: plant
  t_supply_c: 70
  t_return_c: 40
  pipes:
    street_1: {start: plant, end: block_1, length_m: 80, bore_mm: 54.5, loss_w_per_mk: 0.2}
    street_2: {start: block_1, end: block_2, length_m: 60, bore_mm: 43.1, loss_w_per_mk: 0.18}
    street_3: {start: block_2, end: block_3, length_m: 60, bore_mm: 43.1, loss_w_per_mk: 0.18}
    street_4: {start: block_3, end: block_4, length_m: 60, bore_mm: 37.2, loss_w_per_mk: 0.16}
    street_5: {start: block_4, end: block_5, length_m: 60, bore_mm: 28.5, loss_w_per_mk: 0.14}

parties:
  operator: {role: operator}
  users: {role: consumer}

devices:
  turbine: {kind: chp, owner: operator, bus: Bus R1, junction: plant, p_max_kw: 160, efficiency: 0.35,
            loss_share: 0.05, heat_recovery: 0.85}

  # The aggregator pools its buildings' electricity demand, as in eq. 11.
  power: {kind: electric_load, owner: users, bus: Bus R4, power_factor: 0.97, shiftable_share: 0.15,
          demand_kw: {bdew: h25, annual_kwh: 650000, variation: 0.08},
          value_per_kwh: 0.32, value_slope_per_kw2h: 0.001}
  battery: {kind: battery, owner: users, bus: Bus R4, capacity_kwh: 100, charge_max_kw: 25, discharge_max_kw: 25,
            charge_efficiency: 0.95, discharge_efficiency: 0.95}

  pv_1: {kind: pv, owner: users, bus: Bus R11, p_max_kw: 25}
  heat_1: {kind: heat_load, owner: users, junction: block_1, curtailable_share: 0.15, curtail_cost_per_kw2h: 0.07,
           demand_kw: {bdew: heat_mfh, annual_kwh: 130000, variation: 0.05}}
  heater_1: {kind: electric_heater, owner: users, bus: Bus R11, junction: block_1, heat_max_kw: 12}

  pv_2: {kind: pv, owner: users, bus: Bus R15, p_max_kw: 25}
  heat_2: {kind: heat_load, owner: users, junction: block_2, curtailable_share: 0.15, curtail_cost_per_kw2h: 0.07,
           demand_kw: {bdew: heat_mfh, annual_kwh: 120000, variation: 0.05}}
  heater_2: {kind: electric_heater, owner: users, bus: Bus R15, junction: block_2, heat_max_kw: 12}

  pv_3: {kind: pv, owner: users, bus: Bus R16, p_max_kw: 25}
  heat_3: {kind: heat_load, owner: users, junction: block_3, curtailable_share: 0.15, curtail_cost_per_kw2h: 0.07,
           demand_kw: {bdew: heat_mfh, annual_kwh: 110000, variation: 0.05}}
  heater_3: {kind: electric_heater, owner: users, bus: Bus R16, junction: block_3, heat_max_kw: 12}

  pv_4: {kind: pv, owner: users, bus: Bus R17, p_max_kw: 25}
  heat_4: {kind: heat_load, owner: users, junction: block_4, curtailable_share: 0.15, curtail_cost_per_kw2h: 0.07,
           demand_kw: {bdew: heat_mfh, annual_kwh: 100000, variation: 0.05}}
  heater_4: {kind: electric_heater, owner: users, bus: Bus R17, junction: block_4, heat_max_kw: 12}

  pv_5: {kind: pv, owner: users, bus: Bus R18, p_max_kw: 25}
  # This building has room sensors, which its heater follows.
  rooms_5: {kind: building, owner: users, junction: block_5, loss_kw_per_k: 1.1, capacity_kwh_per_k: 40,
            heat_max_kw: 45, gains_kw: 3, discomfort_per_k2h: 0.085}
  heater_5: {kind: electric_heater, owner: users, bus: Bus R18, junction: block_5, heat_max_kw: 12, room: rooms_5}
