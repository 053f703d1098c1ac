description: Eastron SDM630 three-phase electricity meter
all_points: {table: input, type: float32}
points:
  power_kw: {address: 0x0034, unit: W}
  import_kwh: {address: 0x0048, unit: kWh, counter: true}
  export_kwh: {address: 0x004A, unit: kWh, counter: true}
  voltage_l1_v: {address: 0x0000, unit: V}
  voltage_l2_v: {address: 0x0002, unit: V}
  voltage_l3_v: {address: 0x0004, unit: V}
  frequency_hz: {address: 0x0046, unit: Hz}
