"""The feeder: its file, its circuit and its power flow."""
