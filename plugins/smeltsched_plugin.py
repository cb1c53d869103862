"""Registers the shift timetable, the tab that shows a run's report, and the shift boards."""

from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

from airflow.configuration import conf
from airflow.plugins_manager import AirflowPlugin

from smeltsched_timetable import ShiftTimetable

PREFIX = "/smeltsched"


class SmeltschedPlugin(AirflowPlugin):
    """The Airflow plugin that adds the shift timetable, the Shift plan tab and the Shift board."""

    name = "smeltsched"

    def __init__(self) -> None:
        root = urlsplit(conf.get("api", "base_url", fallback="")).path.rstrip("/")
        self.timetables = [ShiftTimetable]
        self.external_views = [
            {
                "name": "Shift plan",
                "destination": "dag_run",
                "url_route": "smeltsched-report",
                "href": root + PREFIX + "/report/{DAG_ID}/{RUN_ID}",
            },
            {
                "name": "Shift board",
                "destination": "nav",
                "url_route": "smeltsched-board",
                "href": root + PREFIX + "/board/",
            },
        ]

    # Every Airflow process loads this plugin, but only the API server needs the app.
    @cached_property
    def fastapi_apps(self) -> list[Any]:  # type: ignore[override]
        """The web app that serves the tab's report and the boards."""
        from smeltsched_board import add_boards
        from smeltsched_report import report_app

        add_boards(app := report_app())
        return [{"name": "smeltsched", "url_prefix": PREFIX, "app": app}]
