description: Eastron SDM630 three-phase electricity meter
all_points: {table: input, type: float32}
points:
  power_kw: {address: 0x0034, unit: W}
  import_kwh: {address: 0x0048, unit: kWh, counter: true}
  export_kwh: {address: 0x004A, unit: kWh, counter: true}
  voltage_l1_v: {address: 0x0000, min: 0, max: 1000}
  voltage_l2_v: {address: 0x0002, min: 0, max: 1000}
  voltage_l3_v: {address: 0x0004, min: 0, max: 1000}
  frequency_hz: {address: 0x0046, min: 40, max: 70}
