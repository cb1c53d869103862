"""The solver against its peers, and as the horizon and the aisle grow."""
