# On an SDM630 this profile gives a plausible but wrong power: that of phase L1 alone.
description: Eastron SDM120 single-phase electricity meter
all_points: {table: input, type: float32}
points:
  power_kw: {address: 0x000C, unit: W}
  import_kwh: {address: 0x0048, unit: kWh, counter: true}
  export_kwh: {address: 0x004A, unit: kWh, counter: true}
  voltage_l1_v: {address: 0x0000, unit: V}
  frequency_hz: {address: 0x0046, unit: Hz}
