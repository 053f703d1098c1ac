# Power is positive when the inverter generates, so bind it to a pv's p_kw with scale -1.
# Bind limit_share with the rated kW as its scale.
# Unconfirmed: the word order of export_kwh.
description: SunSpec inverters (models 101 to 103, or 111 to 113), curtailed through model 123
all_points: {sunspec_models: [103, 102, 101], not_available: [0xFFFF]}
points:
  power_kw: {address: 14, float_address: 22, exponent_address: 15, type: int16, unit: W, not_available: [0x8000]}
  export_kwh: {address: 24, float_address: 32, exponent_address: 26, type: uint32, unit: Wh, counter: true, not_available: [0]}
  current_a: {address: 2, float_address: 2, exponent_address: 6, unit: A}
  voltage_l1_v: {address: 10, float_address: 16, exponent_address: 13, unit: V}
  voltage_l2_v: {address: 11, float_address: 18, exponent_address: 13, unit: V}
  voltage_l3_v: {address: 12, float_address: 20, exponent_address: 13, unit: V}
  frequency_hz: {address: 16, float_address: 24, exponent_address: 17, unit: Hz}
  dc_power_kw: {address: 31, float_address: 38, exponent_address: 32, type: int16, unit: W, not_available: [0x8000]}
  cabinet_c: {address: 33, float_address: 40, exponent_address: 37, type: int16, unit: C, not_available: [0x8000]}
  state: {address: 38, float_address: 48, min: 1, max: 8, fault_values: [7]}
  # The inverter drops the limit after a minute without a write, and so notices the end of the run.
  limit_share:
    sunspec_models: [123]
    address: 5
    exponent_address: 23
    unit: "%"
    repeat: true
    write_with: {limit_revert_s: 60, limit_enabled: 1}
  limit_revert_s: {sunspec_models: [123], address: 7}
  limit_enabled: {sunspec_models: [123], address: 9}
