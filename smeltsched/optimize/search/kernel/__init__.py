"""The search's hot loops, compiled by Numba. They see only numbers, arrays and records."""
