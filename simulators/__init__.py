"""The plant: devices, feeder, heat network and sensors."""
