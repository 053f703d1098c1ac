# Unconfirmed: the units of ENERGY. Its Time is local with no offset, so the arrival dates a reading.
# With two channels, give `path: ENERGY.Power.0`. With several probes, give the `id` that `probe` shows.
description: Tasmota with a DS18B20 or an energy monitor; the address ends in its topic
stale_after: 11min
availability_topic: tele/{name}/LWT
all_points: {topic: "tele/{name}/SENSOR"}
points:
  temperature_c: {path: [DS18B20.Temperature, DS18B20-1.Temperature], unit: C, unit_path: TempUnit}
  power_kw: {path: ENERGY.Power, unit: W}
  import_kwh: {path: ENERGY.Total, unit: kWh, counter: true}
  voltage_l1_v: {path: ENERGY.Voltage, unit: V}
