"""The stages of a period, from the historian to the archive, and the loops that run them.

`period` is what the planning DAG and `smeltsched run` call. It opens a `run` (`opening`), and takes
it through `readings`, `solving` and `publishing`. `roll` and `backfill` do the same for many
periods, and `watch` repairs the one that is running.
"""
