"""The networks as plain models, shared by the plant and by the controller's own copy."""
