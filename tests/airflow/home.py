"""A real Airflow on SQLite in this process, which reads its settings when it is first imported."""

import atexit
import logging
import os
import shutil
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import mkdtemp

from smeltsched.demo import isolated_environment


@cache
def start_airflow():
    home = Path(mkdtemp(prefix="smeltsched-airflow-"))
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    settings = isolated_environment(home, home / "aisles.toml")
    for name in os.environ.keys() - settings.keys():
        del os.environ[name]
    os.environ.update(settings)
    # Airflow sends every library's log to standard output, where other tests read results.
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    import_module("airflow")
    root.handlers, root.level = handlers, level
