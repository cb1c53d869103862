"""The one grammar of dates, numbers, headings and files, for every table that smeltsched reads.

The calendar, the task and state sheets, the historian's exports and the times in flags all take
their meaning from here. docs/tables.md describes it for users.

- `files`: a file's kind, encoding and separator.
- `headings`: what a column's heading says.
- `cells`: a cell as text or as a name.
- `numbers`, `dates`: how each is spelled, and how a table settles what one cell leaves open.
- `local_times`: zones, and from a time as written to an instant.
- `spans`: a start and an end in one flag.
- `tables`: a small table with named columns, whose faults are all named at once.

Nothing here imports NumPy, pandas or Arrow, so reading a calendar stays quick. Exports are too
large to read cell by cell, so `historian.files.vectorised` applies this grammar to whole columns.
"""
