"""Real devices and their emulators, over Modbus and MQTT."""
