"""The converter aisle as frozen values, with the checker of its rules. No solver and no I/O."""
