# Sources. The feeder, with its 55 homes' buses and phases, is the IEEE European low-voltage test feeder, as
# pandapower ships it. The weather is a DWD test reference year, and demand follows BDEW's standard profiles.
# quarter_prices.csv gives each hour of 2024 the mean German day-ahead price of its month and time of day, with
# weekends apart. These means are computed from data of Bundesnetzagentur | SMARD.de, licensed under CC BY 4.0.
# The heat network, the devices, the fees and the prices of gas and heat are assumed.
name: quarter
description: A utility sells power and heat to 55 homes with cars, PV, batteries and heat pumps, through a tight connection.
seed: 1
currency: EUR

time: {start: 2025-01-15T00:00, zone: Europe/Berlin, duration: 24h, interval: 15min, step: 15min, horizon: 24h,
       far_step: 2h}

market:
  game: community
  community: {mean_price_cap: 0.95}  # on average, each home pays at least 5 % less than under the tariffs
  compare_with_tariff: true

tariffs:
  grid_sell: &wholesale {file: quarter_prices.csv, start: 2024-01-01 00:00, every: 1h, zone: Etc/GMT-1,
                         year: run, keep: weekdays}
  grid_buy: {<<: *wholesale, offset: 0.18}  # fees and taxes
  gas: 0.07
  emission_per_kwh_gas: 0.011
  heat: 0.14
  heat_min: 0.10
  heat_max: 0.18

weather: {dwd_region: 4}
forecast: {method: holt_winters, pv_days: 7}

feeder: {network: ieee_european_lv, phases: 3}

heat_network:
  source: plant
  t_supply_c: 75
  t_return_c: 45
  t_ground_swing_k: 6
  pipes:
    main_1: {start: plant, end: street_1, length_m: 80, bore_mm: 70.3, loss_w_per_mk: 0.23}
    main_2: {start: street_1, end: street_2, length_m: 60, bore_mm: 70.3, loss_w_per_mk: 0.23}
    main_3: {start: street_2, end: street_3, length_m: 60, bore_mm: 54.5, loss_w_per_mk: 0.20}
    main_4: {start: street_3, end: street_4, length_m: 50, bore_mm: 43.1, loss_w_per_mk: 0.18}
    main_5: {start: street_3, end: street_5, length_m: 70, bore_mm: 43.1, loss_w_per_mk: 0.18}

parties:
  # Its connection to the public grid allows 2 kW for each home.
  utility: {role: operator, import_max_kw: 110, connection_margin_kw: 5}

devices:
  chp: {kind: chp, owner: utility, bus: 1, junction: plant, p_max_kw: 50, efficiency: 0.34, upkeep_per_kwh: 0.025,
        min_load_share: 0.5, start_cost: 2, min_up: 2h, min_down: 1h}
  boiler: {kind: gas_boiler, owner: utility, junction: plant, heat_max_kw: 500, efficiency: 0.92}
  tank: {kind: heat_tank, owner: utility, junction: plant, capacity_kwh: 400, charge_max_kw: 100,
         discharge_max_kw: 100, charge_efficiency: 0.99, discharge_efficiency: 0.99, self_loss_per_h: 0.002}

repeat:
  homes:
    each:
      n: 1..55
      bus: [34, 47, 70, 73, 74, 83, 178, 208, 225, 248, 249, 264, 276, 289, 314, 320, 327, 337, 342, 349, 387, 388,
            406, 458, 502, 522, 539, 556, 562, 563, 611, 614, 619, 629, 639, 676, 682, 688, 701, 702, 755, 778, 780,
            785, 813, 817, 835, 860, 861, 886, 896, 898, 899, 900, 906]
      phase: [a, b, a, a, a, b, b, c, a, b, b, c, b, a, b, c, c, c, c, a, a, a, b, c, a, b, c, c, a, a, a, c, c, a,
              b, b, b, b, c, b, b, c, c, b, b, a, c, a, a, b, a, a, b, a, a]
      street: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3,
               4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5]
      power_kwh: {cycle: [2500, 3500, 4500, 3000, 4000, 5000, 3500]}
      heat_kwh: {cycle: [14000, 18000, 22000, 16000]}
      has_car: {cycle: [0, 1]}
      has_pv: {cycle: [0, 0, 1]}
      has_battery: {cycle: [0, 0, 1, 0, 0, 0]}
      has_heat_pump: {cycle: [0, 0, 0, 0, 1]}
      arrive: {cycle: ["17:00", "18:00", "13:00", "19:00", "16:00"]}
      need_kwh: {cycle: [8, 12, 16]}
    parties:
      home_<n>: {role: consumer}
    devices:
      power_<n>: {kind: electric_load, owner: home_<n>, bus: <bus>, phase: <phase>, power_factor: 0.95,
                  demand_kw: {bdew: h25, annual_kwh: <power_kwh>, variation: 0.1}}
      heat_<n>: {kind: heat_load, owner: home_<n>, junction: street_<street>,
                 demand_kw: {bdew: heat_efh, annual_kwh: <heat_kwh>, variation: 0.05}}
      car_<n>: {if: <has_car>, kind: ev, owner: home_<n>, bus: <bus>, capacity_kwh: 60, charge_max_kw: 11,
                stays: [{arrive: <arrive>, leave: "07:00", need_kwh: <need_kwh>}]}
      pv_<n>: {if: <has_pv>, kind: pv, owner: home_<n>, bus: <bus>, p_max_kw: 8}
      battery_<n>: {if: <has_battery>, kind: battery, owner: home_<n>, bus: <bus>, capacity_kwh: 10,
                    charge_max_kw: 5, discharge_max_kw: 5, upkeep_per_kwh: 0.01}
      heat_pump_<n>: {if: <has_heat_pump>, kind: heat_pump, owner: home_<n>, bus: <bus>, junction: street_<street>,
                      heat_max_kw: 6, cop: 4.5, t_sink_c: 50}
