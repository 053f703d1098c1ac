# The feeder is CIGRE's European low-voltage benchmark, the weather a DWD test reference year, and the demand
# BDEW's standard profiles. The heat network, the ratings and the prices are assumed.
name: district
description: A winter day of a town quarter, with three aggregators, a CHP plant and twelve substations.
seed: 1
currency: EUR

time: {start: 2025-01-15T00:00, zone: Europe/Berlin, duration: 24h, interval: 15min, step: 5min, horizon: 24h}

market:
  game: community

tariffs:
  grid_buy: {daily: {"00:00": 0.22, "06:00": 0.32, "10:00": 0.27, "16:00": 0.40, "21:00": 0.28}}
  grid_sell: 0.08
  gas: 0.06
  emission_per_kwh_gas: 0.011
  heat_min: 0.07
  heat_max: 0.14

weather: {dwd_region: 4}

feeder: {network: cigre_lv}

heat_network:
  source: plant
  t_supply_c: 80
  t_return_c: 45
  pipes:
    main_1: {start: plant, end: square, length_m: 300, bore_mm: 107.1, loss_w_per_mk: 0.26}
    main_2: {start: square, end: flats_1, length_m: 150, bore_mm: 82.5, loss_w_per_mk: 0.24}
    main_3: {start: flats_1, end: flats_2, length_m: 120, bore_mm: 82.5, loss_w_per_mk: 0.24}
    main_4: {start: flats_2, end: flats_3, length_m: 120, bore_mm: 70.3, loss_w_per_mk: 0.23}
    spur_1: {start: flats_3, end: flats_4, length_m: 60, bore_mm: 43.1, loss_w_per_mk: 0.18}
    main_5: {start: flats_3, end: houses_1, length_m: 250, bore_mm: 54.5, loss_w_per_mk: 0.20}
    main_6: {start: houses_1, end: houses_2, length_m: 100, bore_mm: 54.5, loss_w_per_mk: 0.20}
    spur_2: {start: houses_2, end: houses_3, length_m: 70, bore_mm: 37.2, loss_w_per_mk: 0.16}
    main_7: {start: houses_2, end: houses_4, length_m: 150, bore_mm: 37.2, loss_w_per_mk: 0.16}
    east_1: {start: square, end: shops_1, length_m: 200, bore_mm: 70.3, loss_w_per_mk: 0.23}
    east_2: {start: shops_1, end: shops_2, length_m: 120, bore_mm: 54.5, loss_w_per_mk: 0.20}
    spur_3: {start: shops_2, end: shops_3, length_m: 60, bore_mm: 37.2, loss_w_per_mk: 0.16}
    east_3: {start: shops_2, end: shops_4, length_m: 140, bore_mm: 43.1, loss_w_per_mk: 0.18}

parties:
  utility: {role: operator}
  flats: {role: consumer}
  houses: {role: consumer}
  shops: {role: consumer}

devices:
  chp: {kind: chp, owner: utility, bus: Bus R1, junction: plant, p_max_kw: 250, efficiency: 0.37,
        upkeep_per_kwh: 0.02, ramp_up_kw_per_h: 600, ramp_down_kw_per_h: 600}
  boiler: {kind: gas_boiler, owner: utility, junction: plant, heat_max_kw: 1100, efficiency: 0.92}
  tank: {kind: heat_tank, owner: utility, junction: plant, capacity_kwh: 1500, charge_max_kw: 300,
         discharge_max_kw: 300, charge_efficiency: 0.99, discharge_efficiency: 0.99, self_loss_per_h: 0.002}

  flats_power: {kind: electric_load, owner: flats, bus: Bus R4, power_factor: 0.97, value_per_kwh: 0.5,
                demand_kw: {bdew: h25, annual_kwh: 480000, variation: 0.08}, shiftable_share: 0.15}
  flats_services: {kind: electric_load, owner: flats, bus: Bus R15, power_factor: 0.97, value_per_kwh: 0.5,
                   demand_kw: {bdew: h25, annual_kwh: 110000, variation: 0.08}}
  flats_pv: {kind: pv, owner: flats, bus: Bus R11, p_max_kw: 90}
  flats_battery: {kind: battery, owner: flats, bus: Bus R11, capacity_kwh: 120, charge_max_kw: 40,
                  discharge_max_kw: 40, upkeep_per_kwh: 0.01}
  flats_heat_1: {kind: heat_load, owner: flats, junction: flats_1, value_per_kwh: 0.2,
                 demand_kw: {bdew: heat_mfh, annual_kwh: 380000, variation: 0.05}}
  flats_heat_2: {kind: heat_load, owner: flats, junction: flats_2, value_per_kwh: 0.2,
                 demand_kw: {bdew: heat_mfh, annual_kwh: 340000, variation: 0.05}}
  flats_heat_3: {kind: heat_load, owner: flats, junction: flats_3, value_per_kwh: 0.2,
                 demand_kw: {bdew: heat_mfh, annual_kwh: 300000, variation: 0.05}}
  flats_tower: {kind: building, owner: flats, junction: flats_4, loss_kw_per_k: 3.2, capacity_kwh_per_k: 130,
                heat_max_kw: 130, gains_kw: 8, discomfort_per_k2h: 0.4}
  flats_heater: {kind: electric_heater, owner: flats, bus: Bus R16, junction: flats_4, heat_max_kw: 30,
                 room: flats_tower}

  houses_power: {kind: electric_load, owner: houses, bus: Bus R17, power_factor: 0.97, value_per_kwh: 0.5,
                 demand_kw: {bdew: h25, annual_kwh: 170000, variation: 0.1}, shiftable_share: 0.2}
  houses_pv: {kind: pv, owner: houses, bus: Bus R18, p_max_kw: 80}
  houses_battery: {kind: battery, owner: houses, bus: Bus R18, capacity_kwh: 80, charge_max_kw: 25,
                   discharge_max_kw: 25, upkeep_per_kwh: 0.01}
  houses_heat_1: {kind: heat_load, owner: houses, junction: houses_1, value_per_kwh: 0.2,
                  demand_kw: {bdew: heat_efh, annual_kwh: 150000, variation: 0.05}}
  houses_heat_2: {kind: heat_load, owner: houses, junction: houses_2, value_per_kwh: 0.2,
                  demand_kw: {bdew: heat_efh, annual_kwh: 130000, variation: 0.05}}
  houses_heat_3: {kind: heat_load, owner: houses, junction: houses_3, value_per_kwh: 0.2,
                  demand_kw: {bdew: heat_efh, annual_kwh: 170000, variation: 0.05}}
  houses_heat_4: {kind: heat_load, owner: houses, junction: houses_4, value_per_kwh: 0.2,
                  demand_kw: {bdew: heat_efh, annual_kwh: 130000, variation: 0.05}}
  houses_heat_pump: {kind: heat_pump, owner: houses, bus: Bus R18, junction: houses_3, heat_max_kw: 25, cop: 2.8}

  shops_power: {kind: electric_load, owner: shops, bus: Bus C3, power_factor: 0.95, value_per_kwh: 0.5,
                demand_kw: {bdew: g25, annual_kwh: 330000, variation: 0.08}, shiftable_share: 0.1}
  shops_cold_store: {kind: electric_load, owner: shops, bus: Bus C12, power_factor: 0.9, value_per_kwh: 0.5,
                     demand_kw: 12}
  shops_pv: {kind: pv, owner: shops, bus: Bus C14, p_max_kw: 50}
  shops_heat_1: {kind: heat_load, owner: shops, junction: shops_1, value_per_kwh: 0.2,
                 demand_kw: {bdew: heat_ghd, annual_kwh: 260000, variation: 0.05}}
  shops_heat_2: {kind: heat_load, owner: shops, junction: shops_2, value_per_kwh: 0.2,
                 demand_kw: {bdew: heat_ghd, annual_kwh: 200000, variation: 0.05}}
  shops_heat_3: {kind: heat_load, owner: shops, junction: shops_3, value_per_kwh: 0.2,
                 demand_kw: {bdew: heat_ghd, annual_kwh: 140000, variation: 0.05}}
  shops_office: {kind: building, owner: shops, junction: shops_4, loss_kw_per_k: 2.4, capacity_kwh_per_k: 80,
                 heat_max_kw: 100, gains_kw: 6, discomfort_per_k2h: 0.3}
  shops_heat_pump: {kind: heat_pump, owner: shops, bus: Bus C17, junction: shops_4, heat_max_kw: 35, cop: 3.2}
