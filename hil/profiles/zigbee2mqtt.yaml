# Zigbee2MQTT may publish old state again after a restart. Only last_seen, if switched on, gives that away.
description: A climate sensor behind Zigbee2MQTT; the address ends in its friendly name
stale_after: 70min
availability_topic: zigbee2mqtt/{name}/availability
all_points: {topic: "zigbee2mqtt/{name}", time_path: last_seen}
points:
  temperature_c: {path: temperature, unit: C}
  humidity_percent: {path: humidity, min: 0, max: 100}
