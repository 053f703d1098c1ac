# A topic holds the name that the node's own configuration gives the sensor. Override it where it differs.
# Unconfirmed: the spelling of NaN.
description: An ESPHome node; the address ends in its name
stale_after: 3min
availability_topic: "{name}/status"
points:
  temperature_c: {topic: "{name}/sensor/temperature/state", unit: C}
  humidity_percent: {topic: "{name}/sensor/humidity/state", min: 0, max: 100}
  power_kw: {topic: "{name}/sensor/power/state", unit: W}
