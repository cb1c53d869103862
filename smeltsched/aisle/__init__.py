"""The converter aisle as frozen values, and its rules. No solver and no I/O."""
