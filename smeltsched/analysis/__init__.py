"""Questions about a plan: what limits it, whether it will hold, and whether its times are true."""
