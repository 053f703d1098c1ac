name: format
time: {start: '2025-01-15T23:30:00', zone: Europe/Berlin, duration: 1h, interval: 30min, step: 15min, horizon: 4h}
market: {game: community}
tariffs:
  grid_buy:
    daily: {'07:00': 0.35, '22:00': 0.2}
  grid_sell: 0.08
  gas: 0.06
  heat_min: 0.05
  heat_max: 0.15
feeder: {network: kerber_landnetz_freileitung_2}
heat_network:
  pipes:
    main: {start: plant, end: square, length_m: 400.0, bore_mm: 70.0, loss_w_per_mk: 0.25}
    spur: {start: square, end: school, length_m: 90.0, bore_mm: 40.0, loss_w_per_mk: 0.2}
parties:
  host: {role: operator}
  homes: {role: consumer}
devices:
  chp:
    kind: chp
    owner: host
    bus: "1"
    junction: plant
    p_max_kw: 60.0
  boiler: {kind: gas_boiler, owner: host, junction: plant, heat_max_kw: 300.0}
  battery:
    kind: battery
    owner: host
    bus: "2"
    capacity_kwh: 100.0
    charge_max_kw: 40.0
    discharge_max_kw: 40.0
  load:
    kind: electric_load
    owner: homes
    bus: "3"
    demand_kw: {file: inputs/meter.csv}
    shiftable_share: 0.2
  heat:
    kind: heat_load
    owner: homes
    junction: square
    demand_kw: {bdew: heat_mfh, annual_kwh: 500000.0, variation: 0.1}
  school: {kind: building, owner: homes, junction: school, loss_kw_per_k: 1.0, capacity_kwh_per_k: 20.0, heat_max_kw: 60.0,
    discomfort_per_k2h: 0.5}
sensors:
  load.p_kw: {noise_share: 0.02, dropout: 0.2}
  battery.soc: {delay: 5min}
