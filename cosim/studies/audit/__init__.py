"""A real network's losses, audited from its meters alone."""
