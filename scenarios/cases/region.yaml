# W. Li et al. 2022, doi 10.3390/en15041594. From the paper: three communities with 62 users; Table 1's CHP units
# and PV capacities; a 10 kV feeder; the feed-in tariff; and gas at 1.5 CNY/m³, here taken to hold 9.7 kWh.
# All else is assumed, as the paper does not print it: demand and its worth, weather, the time-of-use and heat
# tariffs, power-to-gas, ORC and boiler, eq. 36's coefficients, who knows whom, and both networks.
name: region
description: Three communities with 62 users in alliances trade power and heat (W. Li et al. 2022).
seed: 1
currency: CNY

# The weather is Potsdam's, and so is the clock.
time: {start: 2025-03-11T00:00, zone: Europe/Berlin, duration: 24h, interval: 30min, step: 5min, horizon: 24h}

market:
  game: region
  region:
    choice_base: 0.3
    choice_gain: 0.6
    # Eq. 14. Its shape is not printed. This one has the forecast as its mean, and a tenth of it as deviation.
    disturber: {density: truncated, alpha: 16, beta: 3.2}

tariffs:
  grid_buy: {daily: {"07:00": 0.87, "10:00": 1.38, "15:00": 0.87, "18:00": 1.38, "21:00": 0.87, "23:00": 0.38}}
  grid_sell: 0.35
  gas: 0.1546
  heat: 0.25

# A cable from the substation to hub2, and from there to hub1 and hub3. Each hub has a spur to its users.
feeder: {file: region_feeder.json, v_min_pu: 0.95, v_max_pu: 1.05}

heat_network:
  source: hub2
  regime: constant_flow
  t_supply_c: 85
  t_return_c: 50
  pipes:
    main: {start: hub2, end: fork, length_m: 400, bore_mm: 107.1, loss_w_per_mk: 0.24}
    to_hub1: {start: fork, end: hub1, length_m: 500, bore_mm: 70.3, loss_w_per_mk: 0.2}
    to_hub3: {start: fork, end: hub3, length_m: 800, bore_mm: 82.5, loss_w_per_mk: 0.21}
  substations:
    hub1: {flow_kg_s: 2.5}
    hub3: {flow_kg_s: 4}

parties: {
  # The first operator runs the networks.
  cies2: {role: operator}, cies1: {role: operator}, cies3: {role: operator},

  u01: &in1 {role: consumer, operator: cies1},
  u02: *in1, u03: *in1, u04: *in1, u05: *in1, u06: *in1, u07: *in1, u08: *in1,
  u09: *in1, u10: *in1, u11: *in1, u12: *in1, u13: *in1, u14: *in1, u15: *in1,
  u16: *in1, u17: *in1, u18: *in1, u19: *in1, u20: *in1, u21: *in1,

  u22: &in2 {role: consumer, operator: cies2},
  u23: *in2, u24: *in2, u25: *in2, u26: *in2, u27: *in2, u28: *in2, u29: *in2,
  u30: *in2, u31: *in2, u32: *in2, u33: *in2, u34: *in2, u35: *in2, u36: *in2,
  u37: *in2, u38: *in2, u39: *in2, u40: *in2, u41: *in2, u42: *in2,

  u43: &in3 {role: consumer, operator: cies3},
  u44: *in3, u45: *in3, u46: *in3, u47: *in3, u48: *in3, u49: *in3, u50: *in3,
  u51: *in3, u52: *in3, u53: *in3, u54: *in3, u55: *in3, u56: *in3, u57: *in3,
  u58: *in3, u59: *in3, u60: *in3, u61: *in3, u62: *in3,
}

devices: {
  chp1: {kind: chp, owner: cies1, bus: hub1, junction: hub1, mode: free,
         p_max_kw: 300, efficiency: 0.35, loss_share: 0.05, heat_recovery: 0.6},
  orc1: {kind: orc, owner: cies1, bus: hub1, junction: hub1, p_max_kw: 15, efficiency: 0.12},
  p2g1: {kind: power_to_gas, owner: cies1, bus: hub1, p_max_kw: 60, efficiency: 0.6},

  chp2: {kind: chp, owner: cies2, bus: hub2, junction: hub2, mode: free,
         p_max_kw: 900, efficiency: 0.4, loss_share: 0.05, heat_recovery: 0.6},
  orc2: {kind: orc, owner: cies2, bus: hub2, junction: hub2, p_max_kw: 45, efficiency: 0.12},
  p2g2: {kind: power_to_gas, owner: cies2, bus: hub2, p_max_kw: 180, efficiency: 0.6},
  # A reserve, which holds the supply temperature while chp2 is at its rating.
  boiler2: {kind: gas_boiler, owner: cies2, junction: hub2, heat_max_kw: 300},

  chp3: {kind: chp, owner: cies3, bus: hub3, junction: hub3, mode: free,
         p_max_kw: 700, efficiency: 0.35, loss_share: 0.05, heat_recovery: 0.8},
  orc3: {kind: orc, owner: cies3, bus: hub3, junction: hub3, p_max_kw: 35, efficiency: 0.12},
  p2g3: {kind: power_to_gas, owner: cies3, bus: hub3, p_max_kw: 140, efficiency: 0.6},

  # Each user has an electric and a heat load. The first of a type is written out, and the others copy it.
  # Community 1: shops and offices.
  u01_power: &office {kind: electric_load, owner: u01, bus: users1, power_factor: 0.95, value_per_kwh: 1.6,
      shiftable_share: 0.1, demand_kw: {bdew: g25, annual_kwh: 110000, variation: 0.15}},
  u01_heat: &office_heat {kind: heat_load, owner: u01, junction: hub1, value_per_kwh: 0.35,
      demand_kw: {bdew: heat_ghd, annual_kwh: 50000, variation: 0.1}},
  u02_power: {<<: *office, owner: u02}, u02_heat: {<<: *office_heat, owner: u02},
  u03_power: {<<: *office, owner: u03}, u03_heat: {<<: *office_heat, owner: u03},
  u04_power: {<<: *office, owner: u04}, u04_heat: {<<: *office_heat, owner: u04},
  u05_power: {<<: *office, owner: u05}, u05_heat: {<<: *office_heat, owner: u05},
  u06_power: {<<: *office, owner: u06}, u06_heat: {<<: *office_heat, owner: u06},
  u07_power: {<<: *office, owner: u07}, u07_heat: {<<: *office_heat, owner: u07},
  u08_power: {<<: *office, owner: u08}, u08_heat: {<<: *office_heat, owner: u08},
  u09_power: {<<: *office, owner: u09}, u09_heat: {<<: *office_heat, owner: u09},
  u10_power: {<<: *office, owner: u10}, u10_heat: {<<: *office_heat, owner: u10},
  u11_power: {<<: *office, owner: u11}, u11_heat: {<<: *office_heat, owner: u11},
  u12_power: &shop {kind: electric_load, owner: u12, bus: users1, power_factor: 0.95, value_per_kwh: 1.6,
      shiftable_share: 0.2, demand_kw: {bdew: g25, annual_kwh: 45000, variation: 0.15}},
  u12_heat: &shop_heat {kind: heat_load, owner: u12, junction: hub1, value_per_kwh: 0.35,
      demand_kw: {bdew: heat_ghd, annual_kwh: 30000, variation: 0.1}},
  u13_power: {<<: *shop, owner: u13}, u13_heat: {<<: *shop_heat, owner: u13},
  u14_power: {<<: *shop, owner: u14}, u14_heat: {<<: *shop_heat, owner: u14},
  u15_power: {<<: *shop, owner: u15}, u15_heat: {<<: *shop_heat, owner: u15},
  u16_power: {<<: *shop, owner: u16}, u16_heat: {<<: *shop_heat, owner: u16},
  u17_power: {<<: *shop, owner: u17}, u17_heat: {<<: *shop_heat, owner: u17},
  u18_power: {<<: *shop, owner: u18}, u18_heat: {<<: *shop_heat, owner: u18},
  u19_power: {<<: *shop, owner: u19}, u19_heat: {<<: *shop_heat, owner: u19},
  u20_power: {<<: *shop, owner: u20}, u20_heat: {<<: *shop_heat, owner: u20},
  u21_power: {<<: *shop, owner: u21}, u21_heat: {<<: *shop_heat, owner: u21},
  u02_pv: &roof1 {kind: pv, owner: u02, bus: users1, p_max_kw: 20},
  u06_pv: {<<: *roof1, owner: u06}, u10_pv: {<<: *roof1, owner: u10},
  u14_pv: {<<: *roof1, owner: u14}, u18_pv: {<<: *roof1, owner: u18},

  # Community 2: blocks of flats, and workshops.
  u22_power: &flats {kind: electric_load, owner: u22, bus: users2, power_factor: 0.95, value_per_kwh: 1.6,
      shiftable_share: 0.3, demand_kw: {bdew: h25, annual_kwh: 45000, variation: 0.15}},
  u22_heat: &flats_heat {kind: heat_load, owner: u22, junction: hub2, value_per_kwh: 0.35,
      demand_kw: {bdew: heat_mfh, annual_kwh: 90000, variation: 0.1}},
  u23_power: {<<: *flats, owner: u23}, u23_heat: {<<: *flats_heat, owner: u23},
  u24_power: {<<: *flats, owner: u24}, u24_heat: {<<: *flats_heat, owner: u24},
  u25_power: {<<: *flats, owner: u25}, u25_heat: {<<: *flats_heat, owner: u25},
  u26_power: {<<: *flats, owner: u26}, u26_heat: {<<: *flats_heat, owner: u26},
  u27_power: {<<: *flats, owner: u27}, u27_heat: {<<: *flats_heat, owner: u27},
  u28_power: {<<: *flats, owner: u28}, u28_heat: {<<: *flats_heat, owner: u28},
  u29_power: {<<: *flats, owner: u29}, u29_heat: {<<: *flats_heat, owner: u29},
  u30_power: {<<: *flats, owner: u30}, u30_heat: {<<: *flats_heat, owner: u30},
  u31_power: {<<: *flats, owner: u31}, u31_heat: {<<: *flats_heat, owner: u31},
  u32_power: {<<: *flats, owner: u32}, u32_heat: {<<: *flats_heat, owner: u32},
  u33_power: {<<: *flats, owner: u33}, u33_heat: {<<: *flats_heat, owner: u33},
  u34_power: {<<: *flats, owner: u34}, u34_heat: {<<: *flats_heat, owner: u34},
  u35_power: {<<: *flats, owner: u35}, u35_heat: {<<: *flats_heat, owner: u35},
  u36_power: &workshop {kind: electric_load, owner: u36, bus: users2, power_factor: 0.95, value_per_kwh: 1.6,
      shiftable_share: 0.2, demand_kw: {bdew: g25, annual_kwh: 80000, variation: 0.15}},
  u36_heat: &workshop_heat {kind: heat_load, owner: u36, junction: hub2, value_per_kwh: 0.35,
      demand_kw: {bdew: heat_ghd, annual_kwh: 50000, variation: 0.1}},
  u37_power: {<<: *workshop, owner: u37}, u37_heat: {<<: *workshop_heat, owner: u37},
  u38_power: {<<: *workshop, owner: u38}, u38_heat: {<<: *workshop_heat, owner: u38},
  u39_power: {<<: *workshop, owner: u39}, u39_heat: {<<: *workshop_heat, owner: u39},
  u40_power: {<<: *workshop, owner: u40}, u40_heat: {<<: *workshop_heat, owner: u40},
  u41_power: {<<: *workshop, owner: u41}, u41_heat: {<<: *workshop_heat, owner: u41},
  u42_power: {<<: *workshop, owner: u42}, u42_heat: {<<: *workshop_heat, owner: u42},
  u23_pv: &roof2 {kind: pv, owner: u23, bus: users2, p_max_kw: 40},
  u27_pv: {<<: *roof2, owner: u27}, u31_pv: {<<: *roof2, owner: u31},
  u35_pv: {<<: *roof2, owner: u35}, u39_pv: {<<: *roof2, owner: u39},

  # Community 3: large and small blocks of flats.
  u43_power: &tower {kind: electric_load, owner: u43, bus: users3, power_factor: 0.95, value_per_kwh: 1.6,
      shiftable_share: 0.2, demand_kw: {bdew: h25, annual_kwh: 70000, variation: 0.15}},
  u43_heat: &tower_heat {kind: heat_load, owner: u43, junction: hub3, value_per_kwh: 0.35,
      demand_kw: {bdew: heat_mfh, annual_kwh: 150000, variation: 0.1}},
  u44_power: {<<: *tower, owner: u44}, u44_heat: {<<: *tower_heat, owner: u44},
  u45_power: {<<: *tower, owner: u45}, u45_heat: {<<: *tower_heat, owner: u45},
  u46_power: {<<: *tower, owner: u46}, u46_heat: {<<: *tower_heat, owner: u46},
  u47_power: {<<: *tower, owner: u47}, u47_heat: {<<: *tower_heat, owner: u47},
  u48_power: {<<: *tower, owner: u48}, u48_heat: {<<: *tower_heat, owner: u48},
  u49_power: {<<: *tower, owner: u49}, u49_heat: {<<: *tower_heat, owner: u49},
  u50_power: {<<: *tower, owner: u50}, u50_heat: {<<: *tower_heat, owner: u50},
  u51_power: &block {kind: electric_load, owner: u51, bus: users3, power_factor: 0.95, value_per_kwh: 1.6,
      shiftable_share: 0.3, demand_kw: {bdew: h25, annual_kwh: 35000, variation: 0.15}},
  u51_heat: &block_heat {kind: heat_load, owner: u51, junction: hub3, value_per_kwh: 0.35,
      demand_kw: {bdew: heat_mfh, annual_kwh: 80000, variation: 0.1}},
  u52_power: {<<: *block, owner: u52}, u52_heat: {<<: *block_heat, owner: u52},
  u53_power: {<<: *block, owner: u53}, u53_heat: {<<: *block_heat, owner: u53},
  u54_power: {<<: *block, owner: u54}, u54_heat: {<<: *block_heat, owner: u54},
  u55_power: {<<: *block, owner: u55}, u55_heat: {<<: *block_heat, owner: u55},
  u56_power: {<<: *block, owner: u56}, u56_heat: {<<: *block_heat, owner: u56},
  u57_power: {<<: *block, owner: u57}, u57_heat: {<<: *block_heat, owner: u57},
  u58_power: {<<: *block, owner: u58}, u58_heat: {<<: *block_heat, owner: u58},
  u59_power: {<<: *block, owner: u59}, u59_heat: {<<: *block_heat, owner: u59},
  u60_power: {<<: *block, owner: u60}, u60_heat: {<<: *block_heat, owner: u60},
  u61_power: {<<: *block, owner: u61}, u61_heat: {<<: *block_heat, owner: u61},
  u62_power: {<<: *block, owner: u62}, u62_heat: {<<: *block_heat, owner: u62},
  u44_pv: &roof3 {kind: pv, owner: u44, bus: users3, p_max_kw: 30},
  u48_pv: {<<: *roof3, owner: u48}, u52_pv: {<<: *roof3, owner: u52},
  u56_pv: {<<: *roof3, owner: u56}, u60_pv: {<<: *roof3, owner: u60},
}
