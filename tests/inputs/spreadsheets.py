"""What spreadsheets and planners do to an exported task sheet."""

import csv
from contextlib import suppress
from datetime import datetime, timedelta
from io import StringIO

import openpyxl

from smeltsched.inputs.task_sheet import export_tasks

TIMES = ("start_at", "end_at")


def rows_of(plan):
    return list(csv.DictReader(StringIO(export_tasks(plan).decode("utf-8-sig"))))


def find(rows, converter, charge, task):
    wanted = (converter, str(charge), task)
    return [row for row in rows if (row["converter"], row["charge"], row["task"]) == wanted]


def move(rows, minutes):
    for row in rows:
        for column in TIMES:
            row[column] = str(datetime.fromisoformat(row[column]) + timedelta(minutes=minutes))


def respelled(rows, spell):
    """A spreadsheet respells what it takes for a time. One with an offset it takes for text."""

    def cell(column, text):
        with suppress(ValueError):
            if column in TIMES and (at := datetime.fromisoformat(text)).tzinfo is None:
                return spell(at)
        return text

    return [{column: cell(column, text) for column, text in row.items()} for row in rows]


def save(path, rows, separator=","):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=separator)
        writer.writeheader()
        writer.writerows(rows)
    return path


def save_workbook(path, rows):
    book = openpyxl.Workbook()
    book.active.append(list(rows[0]))
    for row in respelled(rows, lambda at: at):
        book.active.append([int(v) if str(v).isdigit() else v for v in row.values()])
    book.save(path)
    return path


SAVES = {
    "untouched": save,
    "workbook": save_workbook,
    "American": lambda path, rows: save(
        path, respelled(rows, lambda at: f"{at:%m/%d/%y %I:%M %p}")
    ),
    "British": lambda path, rows: save(path, respelled(rows, lambda at: f"{at:%d/%m/%Y %H:%M}")),
    "German": lambda path, rows: save(
        path, respelled(rows, lambda at: f"{at:%d.%m.%Y %H:%M}"), ";"
    ),
    "rounded": lambda path, rows: save(
        path, respelled(rows, lambda at: f"{at + timedelta(seconds=30):%Y-%m-%d %H:%M}")
    ),
}
