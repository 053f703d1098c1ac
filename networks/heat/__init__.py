"""The heat network: its file, its pipework, its hydraulics and its steady state."""
