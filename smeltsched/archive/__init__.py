"""Stored plans: one plan in a folder, and the archive of every period in a folder or on S3.

| To | See |
|---|---|
| Find what a table or a file holds | `columns`, `plan_files`, `formats` |
| Read, write or check one plan folder | `folder` |
| Find an archive's periods, revisions and runs | `archive` |
| Add a revision | `commit`, which brings the tables of `published` up to date |
| Give an older archive's tables the columns added since | `widening` |
| Query an archive, or check it | `reader`, `verify` |
| Keep bytes on a disk or on S3 | `store`, `disk`, `s3_store` |
| Generate the data contracts and the data dictionary | `contracts`, `dictionary` |
"""
