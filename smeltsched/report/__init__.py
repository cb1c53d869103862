"""The HTML pages that people read, and the charts on them.

| Module | Holds |
|---|---|
| `page` | report.html, on one plan |
| `overview` | The page on a range of the archive |
| `comparison` | The page and the table on what `simulate` found |
| `charts`, `gantt`, `loads` | A plan's charts, and the Gantt and load charts among them |
| `shift_sheet` | A shift's work as lists, with no drawing |
| `repair_summary`, `handover` | A repair and a shift's end in the crew's words, with no drawing |
| `canvas`, `html` | What all charts are drawn on, and how all pages are filled in |
"""
