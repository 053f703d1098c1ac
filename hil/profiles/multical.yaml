# Unconfirmed: the table (function 3 or 4), the word order, and that the unit registers lie one below
# their printed numbers. A link's all_points overrides the first two.
description: Kamstrup MULTICAL 403, 603 and 803 heat meters, datagram 300
all_points:
  type: float32
  not_available: [4294967296.0]
  suspect: []
  unit_codes: {1: Wh, 2: kWh, 3: MWh, 4: GWh, 21: W, 22: kW, 23: MW, 37: C, 39: l, 40: m3, 41: l/h, 42: m3/h}
points:
  power_kw: {address: 0x0004, unit: kW, unit_address: 83}
  heat_kwh: {address: 0x0014, unit: kWh, unit_address: 91, counter: true}
  cooling_kwh: {address: 0x0018, unit: kWh, unit_address: 93, counter: true}
  flow_m3_h: {address: 0x0000, unit: l/h, unit_address: 81}
  volume_m3: {address: 0x0034, unit: m3, unit_address: 107, counter: true}
  t_supply_c: {address: 0x0006, unit: C}
  t_return_c: {address: 0x0008, unit: C}
  t_difference_k: {address: 0x000E, min: -200, max: 200}
