"""Settings for an Airflow that knows nothing of any other on this machine."""

import os
from pathlib import Path

from smeltsched.resources import bundled


def isolated_environment(home: Path, aisles_file: Path) -> dict[str, str]:
    """This process's environment, with the bundled DAGs and plugins on SQLite in `home`."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.lstrip("_").startswith("AIRFLOW")
    }
    return inherited | {
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__SMELTSCHED__AISLES_FILE": str(aisles_file),
        "AIRFLOW__CORE__DAGS_FOLDER": str(bundled("dags")),
        "AIRFLOW__CORE__PLUGINS_FOLDER": str(bundled("plugins")),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__CORE__DAGBAG_IMPORT_TIMEOUT": "300",
        # Airflow's own way of naming the host asks DNS, which stalls on a machine that is offline.
        "AIRFLOW__CORE__HOSTNAME_CALLABLE": "socket.gethostname",
        "AIRFLOW__LOGGING__COLORED_CONSOLE_LOG": "false",
        # Airflow reads its own files in the locale's encoding, and fails where that is ASCII.
        "PYTHONUTF8": "1",
    }
