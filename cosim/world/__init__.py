"""One run from start to end: the mosaik loop, the hardware gateway and the recorder."""
