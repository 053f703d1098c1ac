description: ABB A43, A44, B23 and B24 electricity meters
points:
  power_kw: {address: 0x5B14, type: int32, scale: 0.01, unit: W, not_available: [0x7FFFFFFF]}
  import_kwh: {address: 0x5000, type: uint64, scale: 0.01, unit: kWh, counter: true, not_available: [0xFFFFFFFFFFFFFFFF]}
  export_kwh: {address: 0x5004, type: uint64, scale: 0.01, unit: kWh, counter: true, not_available: [0xFFFFFFFFFFFFFFFF]}
  voltage_l1_v: {address: 0x5B00, type: uint32, scale: 0.1, unit: V, not_available: [0xFFFFFFFF]}
  voltage_l2_v: {address: 0x5B02, type: uint32, scale: 0.1, unit: V, not_available: [0xFFFFFFFF]}
  voltage_l3_v: {address: 0x5B04, type: uint32, scale: 0.1, unit: V, not_available: [0xFFFFFFFF]}
  frequency_hz: {address: 0x5B2C, type: uint16, scale: 0.01, unit: Hz, not_available: [0xFFFF]}
