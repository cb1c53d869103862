"""A plan's tasks as a sheet that planners edit: written out, read back to check, and pinned."""

from smeltsched.inputs.task_sheet.edited import read_edited
from smeltsched.inputs.task_sheet.export import export_tasks
from smeltsched.inputs.task_sheet.pins import read_pins

__all__ = ["export_tasks", "read_edited", "read_pins"]
