"""The stages of a period, from the historian to the archive, and the loops that run them.

`stages` is what the DAGs and `smeltsched run` call. `roll` and `backfill` run many periods.
"""
