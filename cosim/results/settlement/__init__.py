"""Who pays whom for what was metered, and whether energy and money add up."""
