"""A made-up plant, with a state and a simulated history, to try the commands on."""

from datetime import UTC, datetime
from pathlib import Path

_FOLDER = Path(__file__).resolve().parent

PLANT = _FOLDER / "plant.toml"
STATE = _FOLDER / "state.json"
HISTORY = _FOLDER / "simulated-history.csv"
FIRST_SHIFT = datetime(2026, 1, 5, 12, tzinfo=UTC)
