"""Hardware in the loop, put together: gateway, emulators with their physics, and replay."""
