from importlib import import_module

import pytest

from tests.airflow.home import start_airflow

start_airflow()


@pytest.fixture(scope="session")
def database():
    import_module("airflow.utils.db").initdb()


@pytest.fixture
def site(tmp_path, monkeypatch):
    from tests.airflow.site import Site

    site = Site(tmp_path)
    monkeypatch.setenv("AIRFLOW__SMELTSCHED__AISLES_FILE", str(site.aisles_file))
    return site
