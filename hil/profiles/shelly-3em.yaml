# Unconfirmed: the topics. The device must be set to publish its status, in its three-phase profile.
description: Shelly Pro 3EM electricity meter; the address ends in its MQTT prefix
stale_after: 3min
all_points: {topic: "{name}/status/em:0"}
points:
  power_kw: {path: total_act_power, unit: W}
  import_kwh: {topic: "{name}/status/emdata:0", path: total_act, unit: Wh, counter: true}
  export_kwh: {topic: "{name}/status/emdata:0", path: total_act_ret, unit: Wh, counter: true}
  voltage_l1_v: {path: a_voltage, unit: V}
  voltage_l2_v: {path: b_voltage, unit: V}
  voltage_l3_v: {path: c_voltage, unit: V}
