"""What is done with sites and runs: solving, comparing, sweeping, validating, starting and replaying."""
