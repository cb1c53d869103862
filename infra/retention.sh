#!/bin/sh
# Removes what is over KEEP_DAYS old: task logs, Airflow's history, and each archive's failed runs.
# A part that fails does not stop the others. No plan and no actuals are ever removed.
set -u

days=${KEEP_DAYS:-30}
case $days in
  '' | *[!0-9]* | 0*)
    echo "KEEP_DAYS is $days, but should be a whole number above 0." >&2
    exit 2
    ;;
esac
failed=0

logs=${AIRFLOW__LOGGING__BASE_LOG_FOLDER:-$AIRFLOW_HOME/logs}
find "$logs" -type f -name '*.log*' -mtime "+$days" -delete || failed=1
find "$logs" -mindepth 1 -type d -empty -mtime +0 -delete || failed=1

before=$(date --utc --iso-8601=seconds --date "$days days ago")
airflow db clean --yes --skip-archive --clean-before-timestamp "$before" || failed=1

python - "$days" <<'PYTHON' || failed=1
import subprocess
import sys

import airflow  # It puts the plugins on the path.
from smeltsched_aisles import configured_aisles

prune = ["smeltsched", "prune", "--keep-days", sys.argv[1], "--archive"]
codes = [subprocess.run([*prune, aisle.archive]).returncode for aisle in configured_aisles()]
sys.exit(max(codes))
PYTHON

exit $failed
