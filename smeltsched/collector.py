"""The garbage collector's settings, for a process that is smeltsched's own.

The libraries make a great many objects as they load, and keep them. By default Python looks through
these again and again while they load, and once more as it exits. Only the command and its workers
change that. The public functions do not, since their process is the caller's.
"""

import atexit
import gc

# How far the number of objects may grow before the collector runs. Python's own choice is 700.
OBJECTS_BETWEEN_COLLECTIONS = 100_000


def collect_rarely() -> None:
    """Collect garbage in few, large batches from now on, and not at all on exit."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
