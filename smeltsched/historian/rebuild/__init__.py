"""The aisle's state, rebuilt from the changes in its signals."""
