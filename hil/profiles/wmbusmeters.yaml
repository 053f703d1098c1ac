# Fields vary by meter, and power_kw may be absent. The topic is the one that its README suggests.
description: A heat meter behind wmbusmeters' kamheat driver; the address ends in the meter's id
stale_after: 35min
all_points: {topic: "wmbusmeters/{name}", time_path: timestamp, not_available: [-2147483648], suspect: []}
points:
  power_kw: {path: power_kw, unit: kW}
  heat_kwh: {path: [total_energy_consumption_kwh, total_energy_kwh], unit: kWh, counter: true}
  flow_m3_h: {path: volume_flow_m3h, unit: m3/h}
  volume_m3: {path: total_volume_m3, unit: m3, counter: true}
  t_supply_c: {path: [t1_temperature_c, forward_c], unit: C}
  t_return_c: {path: t2_temperature_c, unit: C}
