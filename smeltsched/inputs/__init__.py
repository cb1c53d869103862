"""The files that people write: plant.toml, the state, the calendar and the task sheet.

These modules know what each key and column means. How a date, a number or a file is spelled is
left to `smeltsched.tabular`.
"""
