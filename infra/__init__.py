"""The production stack, and the same stack as processes on loopback."""
