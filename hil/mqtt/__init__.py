"""MQTT, as a client."""
