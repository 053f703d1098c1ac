# Every link is `emulated`, so the run starts its own Modbus servers and MQTT broker.
# Put a real address in its place, and that device joins the loop, in real time.
name: lab
description: A test bench with meters, sensors, a battery and a heater, over Modbus and MQTT
seed: 1

time: {start: 2025-03-18T04:00, zone: Europe/Berlin, duration: 12h, interval: 15min, step: 5min, horizon: 12h}
market: {game: central}

tariffs:
  grid_buy: {daily: {"00:00": 0.09, "06:00": 0.34, "10:00": 0.24, "17:00": 0.38, "22:00": 0.09}}
  grid_sell: 0.06
  gas: 0.11
  heat_min: 0.10
  heat_max: 0.20

parties:
  campus: {role: operator}
  tenant: {role: consumer}

devices:
  battery: {kind: battery, owner: campus, capacity_kwh: 20, charge_max_kw: 10, discharge_max_kw: 10}
  roof: {kind: pv, owner: campus, p_max_kw: 15}
  heater: {kind: electric_heater, owner: campus, heat_max_kw: 9}
  boiler: {kind: gas_boiler, owner: campus, heat_max_kw: 30}
  office: {kind: electric_load, owner: tenant, demand_kw: {bdew: g25, annual_kwh: 40000, variation: 0.1}}
  hall:
    kind: building
    owner: tenant
    loss_kw_per_k: 0.5
    capacity_kwh_per_k: 12
    heat_max_kw: 20
    discomfort_per_k2h: 0.1

hardware:
  links:
    office_meter: {address: emulated, profile: sdm630}
    heater_meter: {address: emulated, profile: shelly-3em}
    heat_meter: {address: emulated, profile: multical}
    inverter: {address: emulated, profile: sunspec}
    outdoor_sensor: {address: emulated, profile: xy-md02}
    room_sensor: {address: emulated, profile: tasmota}
    battery_inverter:
      address: emulated
      heartbeat: heartbeat
      points:
        power_kw: {address: 0, type: int32, unit: W}
        soc: {address: 2, scale: 0.01, unit: "%"}
        order_kw: {address: 10, type: int16, unit: W}
        heartbeat: {address: 11}
    heating:
      address: emulated
      heartbeat: heartbeat
      availability_topic: "{name}/status"
      points:
        heater_kw: {topic: "{name}/state", path: heater, command_topic: "{name}/set", unit: W}
        radiators_kw: {topic: "{name}/state", path: radiators, command_topic: "{name}/set", unit: W}
        heartbeat: {command_topic: "{name}/heartbeat"}

  readings:
    office.p_kw: {point: office_meter.import_kwh, minus: export_kwh}
    heater.p_kw: heater_meter.power_kw
    roof.p_kw: {point: inverter.power_kw, scale: -1}
    battery.p_kw: {point: battery_inverter.power_kw, replan_beyond: 5}
    battery.soc: battery_inverter.soc
    hall.heat_kw: heat_meter.heat_kwh
    hall.t_room_c: {point: room_sensor.temperature_c, replan_beyond: 1}
    hall.t_air_c: outdoor_sensor.temperature_c

  setpoints:
    battery.p_kw: {point: battery_inverter.order_kw, safe: 0}
    heater.heat_kw: {point: heating.heater_kw, scale: -1, safe: 0}
    hall.heat_kw: {point: heating.radiators_kw, safe: 8}
    roof.output_limit_kw: {point: inverter.limit_share, scale: 15, safe: 15}

  faults:
    - {link: room_sensor, kind: value, point: temperature_c, value: 85, at: 125min}
    - {link: office_meter, kind: offline, at: 305min, duration: 20min}
