"""Modbus TCP, RTU and RTU over TCP, as a client."""
