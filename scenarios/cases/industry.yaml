# Chen et al. 2021, doi 10.1016/j.apenergy.2021.117882. From the paper: four users with PV; their utility (100 and
# 15) and coupling (0.5); the price rules; a CHP that follows heat, with its three coefficients; 5 × 5 intervals,
# 4 × 3 load outcomes and 10 PV scenarios; and a delay of about an hour. All else is assumed, as the paper does not
# print it: demand and its flexible share, weather (a clear summer day in Potsdam), PV spread, ratings, tariffs,
# and both networks.
name: industry
description: Four factories choose their load under uncertain sun, demand and prices (Chen et al. 2021).
seed: 1
currency: CNY

time: {start: 2025-06-30T00:00, zone: Europe/Berlin, duration: 24h, interval: 1h, step: 5min, horizon: 24h}

market:
  game: industry
  industry:
    electricity_base_price: 0.302
    electricity_slope_per_kw: 0.0021
    heat_base_price: 0.05
    heat_slope_per_kw: 0.02

tariffs:
  grid_buy: {daily: {"00:00": 0.35, "08:00": 0.68, "14:00": 1.09, "17:00": 0.68, "19:00": 1.09, "22:00": 0.68}}
  grid_sell: 0.25
  gas: 0.30
  heat_min: 0.05
  heat_max: 3.0

feeder: {network: cigre_lv}

heat_network:
  source: plant
  regime: constant_flow
  t_supply_c: 85
  t_return_c: 50
  pipes:
    main: {start: plant, end: gate, length_m: 700, bore_mm: 54.5, loss_w_per_mk: 0.1}
    lane_1: {start: gate, end: plating_1, length_m: 40, bore_mm: 28.5, loss_w_per_mk: 0.08}
    lane_2: {start: gate, end: plating_2, length_m: 120, bore_mm: 28.5, loss_w_per_mk: 0.08}
    lane_3: {start: gate, end: chemicals_1, length_m: 200, bore_mm: 28.5, loss_w_per_mk: 0.08}
    lane_4: {start: gate, end: chemicals_2, length_m: 280, bore_mm: 28.5, loss_w_per_mk: 0.08}

parties:
  operator: {role: operator}
  plating_1: {role: consumer}
  plating_2: {role: consumer}
  chemicals_1: {role: consumer}
  chemicals_2: {role: consumer}

# A load's demand is its full production. Unscheduled, it runs in the middle of its curtailable range.
devices:
  chp: {kind: chp, owner: operator, bus: Bus I2, junction: plant, p_max_kw: 80, efficiency: 0.4,
        loss_share: 0.05, heat_recovery: 1.0, mode: follow_heat}

  plating_1_power:
    {kind: electric_load, owner: plating_1, bus: Bus R4, power_factor: 0.97, log_value_per_h: 100,
     curtailable_share: 0.6, demand_kw: {scale: 130,
     daily: {"00:00": 0.6, "07:00": 0.85, "12:00": 0.75, "14:00": 0.85, "18:00": 1.0, "23:00": 0.8}}}
  plating_1_heat:
    {kind: heat_load, owner: plating_1, bus: Bus R4, junction: plating_1, log_value_per_h: 15,
     electricity_per_heat: 0.5, curtailable_share: 0.6,
     demand_kw: {scale: 15, daily: {"00:00": 0.6, "08:00": 0.8, "12:00": 0.65, "18:00": 1.0}}}
  plating_1_pv: {kind: pv, owner: plating_1, bus: Bus R4, p_max_kw: 130}

  plating_2_power:
    {kind: electric_load, owner: plating_2, bus: Bus I2, power_factor: 0.97, log_value_per_h: 100,
     curtailable_share: 0.6, demand_kw: {scale: 110,
     daily: {"00:00": 0.6, "07:00": 0.85, "12:00": 0.75, "14:00": 0.85, "18:00": 1.0, "23:00": 0.8}}}
  plating_2_heat:
    {kind: heat_load, owner: plating_2, bus: Bus I2, junction: plating_2, log_value_per_h: 15,
     electricity_per_heat: 0.5, curtailable_share: 0.6,
     demand_kw: {scale: 14, daily: {"00:00": 0.6, "08:00": 0.8, "12:00": 0.65, "18:00": 1.0}}}
  plating_2_pv: {kind: pv, owner: plating_2, bus: Bus I2, p_max_kw: 150}

  chemicals_1_power:
    {kind: electric_load, owner: chemicals_1, bus: Bus C3, power_factor: 0.97, log_value_per_h: 100,
     curtailable_share: 0.6, demand_kw: {scale: 140,
     daily: {"00:00": 0.75, "08:00": 0.85, "18:00": 1.0}}}
  chemicals_1_heat:
    {kind: heat_load, owner: chemicals_1, bus: Bus C3, junction: chemicals_1, log_value_per_h: 15,
     electricity_per_heat: 0.5, curtailable_share: 0.6,
     demand_kw: {scale: 17, daily: {"00:00": 0.6, "08:00": 0.8, "12:00": 0.65, "18:00": 1.0}}}
  chemicals_1_pv: {kind: pv, owner: chemicals_1, bus: Bus C3, p_max_kw: 110}

  chemicals_2_power:
    {kind: electric_load, owner: chemicals_2, bus: Bus R2, power_factor: 0.97, log_value_per_h: 100,
     curtailable_share: 0.6, demand_kw: {scale: 150,
     daily: {"00:00": 0.75, "08:00": 0.85, "18:00": 1.0}}}
  chemicals_2_heat:
    {kind: heat_load, owner: chemicals_2, bus: Bus R2, junction: chemicals_2, log_value_per_h: 15,
     electricity_per_heat: 0.5, curtailable_share: 0.6,
     demand_kw: {scale: 16, daily: {"00:00": 0.6, "08:00": 0.8, "12:00": 0.65, "18:00": 1.0}}}
  chemicals_2_pv: {kind: pv, owner: chemicals_2, bus: Bus R2, p_max_kw: 180}
