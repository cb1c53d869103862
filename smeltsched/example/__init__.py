"""Two made-up plants, each with a state and a simulated history, to try the commands on.

The files named here are the nickel example's. Its history is fixed sample data, from a day before
`FIRST_SHIFT` to four days after it. The state is its snapshot at `FIRST_SHIFT`. The demo's plans
depend on both, byte for byte. The folder `COPPER` has files of the same names, and `simulated`
makes its history and its state.
"""

from datetime import UTC, datetime
from pathlib import Path

_FOLDER = Path(__file__).resolve().parent

PLANT = _FOLDER / "plant.toml"
STATE = _FOLDER / "state.json"
CALENDAR = _FOLDER / "calendar.csv"
HISTORY = _FOLDER / "simulated-history.csv"
FIRST_SHIFT = datetime(2026, 1, 5, 12, tzinfo=UTC)

COPPER = _FOLDER / "copper"
FOLDERS = {"nickel": _FOLDER, "copper": COPPER}
