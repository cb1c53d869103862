"""Keeps a plan alive during its shift: what calls for a repair, and the least repair that works."""
