"""Write the example's history and state afresh: `python -m smeltsched.example`."""

from datetime import timedelta
from pathlib import Path

from smeltsched.example import FIRST_SHIFT, HISTORY, PLANT, STATE
from smeltsched.historian.simulation import observe, operate, write_history
from smeltsched.historian.snapshot import build_state
from smeltsched.historian.survey import Survey
from smeltsched.inputs.settings_files import load_plant, state_to_json

SEED = 1


def write_example(history: Path, state: Path) -> None:
    """The history starts a day early, so that the first shift finds the aisle at work."""
    plant = load_plant(PLANT)
    start_at, end_at = FIRST_SHIFT - timedelta(days=1), FIRST_SHIFT + timedelta(days=4)
    events = observe(operate(plant, start_at, end_at, SEED), SEED)
    write_history(events, history)
    state.write_text(state_to_json(build_state(Survey(events, plant, FIRST_SHIFT)).state), "utf-8")


if __name__ == "__main__":
    write_example(HISTORY, STATE)
