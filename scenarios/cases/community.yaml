# Liu et al. 2024, doi 10.18494/SAM4680. From the paper: five buildings, each with PV and an electric heater; a
# gas turbine that follows the heat demand; a battery efficiency of 0.95; the heat price limits; 15 % of flexible
# load; and the comfort factor of 0.014. All else is assumed, as the paper does not print it:
# demand, weather, ratings, utility, the grid and gas tariffs, and both networks.
name: community
description: A microgrid operator prices electricity and heat for five buildings (Liu et al. 2024).
seed: 1
currency: USD

time: {start: 2025-01-15T00:00, zone: Europe/Berlin, duration: 24h, interval: 1h, step: 15min, horizon: 24h}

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
    street: {start: plant, end: blocks, length_m: 300, bore_mm: 54.5, loss_w_per_mk: 0.2}

parties:
  operator: {role: operator}
  users: {role: consumer}

devices:
  turbine: {kind: chp, owner: operator, bus: Bus R1, junction: plant, p_max_kw: 160, efficiency: 0.35,
            loss_share: 0.05, heat_recovery: 0.85}

  # The aggregator pools the five buildings' demand and heaters, as in eqs. 11-15.
  power: {kind: electric_load, owner: users, bus: Bus R4, power_factor: 0.97, shiftable_share: 0.15,
          demand_kw: {bdew: h25, annual_kwh: 650000, variation: 0.08},
          value_per_kwh: 0.32, value_slope_per_kw2h: 0.001}
  heat: {kind: heat_load, owner: users, junction: blocks, curtailable_share: 0.15, curtail_cost_per_kw2h: 0.014,
         demand_kw: {bdew: heat_mfh, annual_kwh: 520000, variation: 0.05}}
  # The shared rooms and corridors have temperature sensors, which the heater follows.
  rooms: {kind: building, owner: users, junction: blocks, loss_kw_per_k: 0.5, capacity_kwh_per_k: 10,
          heat_max_kw: 18, discomfort_per_k2h: 0.04}
  # The heaters can meet all heat demand (section 3.4), which peaks at 159 kW.
  heater: {kind: electric_heater, owner: users, bus: Bus R4, junction: blocks, heat_max_kw: 170, room: rooms}
  battery: {kind: battery, owner: users, bus: Bus R4, capacity_kwh: 100, charge_max_kw: 25, discharge_max_kw: 25,
            charge_efficiency: 0.95, discharge_efficiency: 0.95}
  pv_1: {kind: pv, owner: users, bus: Bus R11, p_max_kw: 25}
  pv_2: {kind: pv, owner: users, bus: Bus R15, p_max_kw: 25}
  pv_3: {kind: pv, owner: users, bus: Bus R16, p_max_kw: 25}
  pv_4: {kind: pv, owner: users, bus: Bus R17, p_max_kw: 25}
  pv_5: {kind: pv, owner: users, bus: Bus R18, p_max_kw: 25}
