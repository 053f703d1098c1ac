"""FMUs, through FMPy: reading what one declares, and running it in a process apart from the run's."""
