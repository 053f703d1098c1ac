"""Co-simulation of district energy markets, with hardware in the loop."""
