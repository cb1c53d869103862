"""A real Airflow on SQLite in this process, which reads its settings when it is first imported."""

import atexit
import logging
import os
import shutil
from importlib import import_module
from pathlib import Path
from tempfile import mkdtemp

import pytest

from smeltsched.demo.airflow_home import isolated_environment


def _start_airflow():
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


_start_airflow()


@pytest.fixture(scope="session")
def database():
    import_module("airflow.utils.db").initdb()


@pytest.fixture
def site(tmp_path, monkeypatch):
    from tests.airflow.site import Site

    site = Site(tmp_path)
    monkeypatch.setenv("AIRFLOW__SMELTSCHED__AISLES_FILE", str(site.aisles_file))
    return site
