# The site that the examples share: four hours around the evening peak.
name: street
time: {start: 2025-01-15T15:00, duration: 4h, interval: 1h, step: 15min, horizon: 6h}
market: {game: tariff}
tariffs:
  grid_buy: {daily: {"17:00": 0.40, "19:00": 0.20}}
  grid_sell: 0.05
feeder: {network: case33bw}
parties:
  utility: {role: operator}
  street: {role: consumer}
devices:
  homes: {kind: electric_load, owner: street, bus: 17, demand_kw: 100}
  battery: {kind: battery, owner: street, bus: 17, capacity_kwh: 200, charge_max_kw: 40, discharge_max_kw: 40}
