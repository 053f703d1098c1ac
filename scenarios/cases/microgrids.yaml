# Xiong and Fang 2022, doi 10.3390/en15249483. From the paper: three microgrids with Table 1's turbines, ramps,
# batteries, interruptible shares and connection limits; Table 2's tariffs; 10,000 wind scenarios reduced to 10; the
# confidence of 0.95; and the highest buying and lowest selling price that section 5.2 reports. All else is assumed,
# as the paper does not print it: demand, wind (the North Sea coast), running costs, the other price limits, and the
# 35 kV feeder.
name: microgrids
description: A risk-averse aggregator prices for three microgrids that trade among themselves (Xiong and Fang 2022).
seed: 1
currency: CNY

time: {start: 2025-02-11T00:00, zone: Europe/Berlin, duration: 24h, interval: 1h, step: 15min, horizon: 24h}

market:
  game: microgrids
  microgrids:
    risk_weight: 0.1
    buy_price: {min: 0.40, max: 1.50}
    sell_price: {min: 0.38}

tariffs:
  grid_buy: {daily: {"00:00": 0.40, "07:00": 0.79, "10:00": 1.20, "15:00": 0.79, "18:00": 1.20, "21:00": 0.79,
                     "23:00": 0.40}}
  grid_sell: {daily: {"00:00": 0.35, "07:00": 0.68, "10:00": 1.12, "15:00": 0.68, "18:00": 1.12, "21:00": 0.68,
                      "23:00": 0.35}}
  gas: 0.25

weather: {dwd_region: 1}

feeder: {file: microgrids_feeder.json}

parties:
  aggregator: {role: operator}
  mg1: {role: consumer, import_max_kw: 10000, export_max_kw: 10000}
  mg2: {role: consumer, import_max_kw: 10000, export_max_kw: 10000}
  mg3: {role: consumer, import_max_kw: 10000, export_max_kw: 10000}

# As in the paper's Table 4, the first two have wind to spare, and the third is short of it.
devices:
  mg1_load: {kind: electric_load, owner: mg1, bus: mg1, demand_kw: {bdew: h25, annual_kwh: 22000000, variation: 0.05},
             curtailable_share: 0.1, curtail_cost_per_kwh: 1.3}
  mg1_wind: {kind: wind_turbine, owner: mg1, bus: mg1, p_max_kw: 10000}
  mg1_turbine: {kind: chp, owner: mg1, bus: mg1, p_max_kw: 2000, ramp_up_kw_per_h: 1000, ramp_down_kw_per_h: 1000,
                efficiency: 0.33, heat_recovery: 0, upkeep_per_kwh: 0.04}
  mg1_battery: {kind: battery, owner: mg1, bus: mg1, capacity_kwh: 8000, charge_max_kw: 2400, discharge_max_kw: 2400,
                soc_initial: 0.33, soc_min: 0.2, soc_max: 0.85, upkeep_per_kwh: 0.05}

  mg2_load: {kind: electric_load, owner: mg2, bus: mg2, demand_kw: {bdew: l25, annual_kwh: 18000000, variation: 0.05},
             curtailable_share: 0.15, curtail_cost_per_kwh: 1.3}
  mg2_wind: {kind: wind_turbine, owner: mg2, bus: mg2, p_max_kw: 8000}
  mg2_turbine: {kind: chp, owner: mg2, bus: mg2, p_max_kw: 1000, ramp_up_kw_per_h: 500, ramp_down_kw_per_h: 500,
                efficiency: 0.33, heat_recovery: 0, upkeep_per_kwh: 0.04}
  mg2_battery: {kind: battery, owner: mg2, bus: mg2, capacity_kwh: 6000, charge_max_kw: 1800, discharge_max_kw: 1800,
                soc_initial: 0.33, soc_min: 0.2, soc_max: 0.85, upkeep_per_kwh: 0.05}

  mg3_load: {kind: electric_load, owner: mg3, bus: mg3, demand_kw: {bdew: g25, annual_kwh: 36000000, variation: 0.05},
             curtailable_share: 0.1, curtail_cost_per_kwh: 1.3}
  mg3_wind: {kind: wind_turbine, owner: mg3, bus: mg3, p_max_kw: 3000}
  mg3_turbine: {kind: chp, owner: mg3, bus: mg3, p_max_kw: 4000, ramp_up_kw_per_h: 2000, ramp_down_kw_per_h: 2000,
                efficiency: 0.33, heat_recovery: 0, upkeep_per_kwh: 0.04}
  mg3_battery: {kind: battery, owner: mg3, bus: mg3, capacity_kwh: 10000, charge_max_kw: 3000, discharge_max_kw: 3000,
                soc_initial: 0.33, soc_min: 0.2, soc_max: 0.85, upkeep_per_kwh: 0.05}
