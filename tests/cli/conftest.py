import io
import shutil

import pytest

from tests.cli.command_lines import fill


@pytest.fixture(scope="session")
def _filled(tmp_path_factory):
    fill(folder := tmp_path_factory.mktemp("workplace"))
    return folder


@pytest.fixture
def workplace(_filled, tmp_path, monkeypatch):
    """Runs the test in a folder of its own, in which every good line works."""
    monkeypatch.setattr("sys.stdin", io.StringIO("a password\n"))
    monkeypatch.chdir(shutil.copytree(_filled, tmp_path / "workplace"))
