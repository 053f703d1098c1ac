"""Devices that speak the real protocols, with physics that is handed in."""
