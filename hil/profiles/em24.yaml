# The total import is at 0x003E; 0x0042 is a partial counter, which the user can reset. Some units lack 0x005C.
# The Ethernet model (E1) has import_kwh at 0x0034 and export_kwh at 0x004E.
description: Carlo Gavazzi EM24 electricity meter, RS-485 model
all_points: {table: input, type: int32, word_order: low_first, scale: 0.1}
points:
  power_kw: {address: 0x0028, unit: W}
  import_kwh: {address: 0x003E, unit: kWh, counter: true}
  export_kwh: {address: 0x005C, unit: kWh, counter: true}
  voltage_l1_v: {address: 0x0000, unit: V}
