"""Stored plans: one plan in a folder, and the archive of every period in a folder or on S3.

| To | See |
|---|---|
| Find what a table or a file holds | `columns`, `plan_files`, `formats` |
| Read, write or check one plan folder | `folder` |
| Find an archive's periods, revisions and runs | `archive` |
| Add a revision or a period's actuals | `commit`, which writes their `rows` to `published` |
| Add or read the crew's reports of upsets | `logbook` |
| Give an older archive the tables and columns added since | `migration` |
| Query an archive, or check it | `reader`, `verify` |
| Watch over it, back it up, or clear out failed runs | `status`, `copying`, `pruning` |
| Keep bytes on a disk or on S3 | `store`, `disk`, `s3_store` |
| Generate the data contracts and the data dictionary | `contracts`, `dictionary` |
"""
