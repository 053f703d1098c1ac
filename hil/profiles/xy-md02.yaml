# Unconfirmed: the look-alike MD02 and some clones need scale 0.01, and some ship with even parity.
description: XY-MD02 temperature and humidity sensor
all_points: {table: input, scale: 0.1}
points:
  temperature_c: {address: 1, type: int16, unit: C, max: 125}
  humidity_percent: {address: 2, min: 0, max: 100}
