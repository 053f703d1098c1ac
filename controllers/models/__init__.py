"""Planning models of devices and parties, from which every game is composed."""
