"""The examples' simulated histories, each with the state that goes with it.

`python -m smeltsched.example.simulated` rewrites the copper example's two files. Run it after a
change to that plant or to the cautious crew.
"""

from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from smeltsched.aisle.plant import Plant
from smeltsched.example import COPPER, FIRST_SHIFT, HISTORY, PLANT, STATE
from smeltsched.historian.history import read_events
from smeltsched.historian.snapshot import build_state
from smeltsched.historian.survey import Survey
from smeltsched.inputs.settings_files import load_plant, state_to_json
from smeltsched.simulation import Noise, observe, observe_raw, operate, with_air_tags, write_history

SEED = 7
DAY = timedelta(days=1)


def copper_example() -> dict[str, bytes]:
    """The copper example's history, and its snapshot at `FIRST_SHIFT`, by file name."""
    plant = load_plant(COPPER / PLANT.name)
    noise = _noise(plant)
    record = operate(plant, FIRST_SHIFT - DAY, FIRST_SHIFT + 2 * DAY, SEED, noise)
    with TemporaryDirectory() as folder:
        write_history(observe(record, SEED, noise), path := Path(folder, HISTORY.name))
        survey = Survey(read_events(str(path), plant, FIRST_SHIFT), plant, FIRST_SHIFT)
        state = build_state(survey).state
        return {STATE.name: state_to_json(state).encode(), HISTORY.name: path.read_bytes()}


def raw_example(example: Path) -> dict[str, bytes]:
    """The plant, state and history of the example in a folder, with no charge counter or steps."""
    plant = load_plant(plant_file := example / PLANT.name)
    record = operate(plant, FIRST_SHIFT - DAY, FIRST_SHIFT + 4 * DAY, SEED, _noise(plant))
    with TemporaryDirectory() as folder:
        write_history(observe_raw(record, SEED), path := Path(folder, HISTORY.name))
        history = path.read_bytes()
    tags = "".join(
        f'"{name}" = {{ tag = "{each.tag}", above = {each.above:g} }}\n'
        for name, each in with_air_tags(plant).historian.tags.items()
    )
    # The plant's file ends in a mapping that is commented out, and this takes its place.
    text = plant_file.read_text("utf-8").replace("# [historian.tags]  ", "[historian.tags]    ")
    return {
        PLANT.name: f"{text}{tags}".encode(),
        STATE.name: state_to_json(record.state_at(FIRST_SHIFT)).encode(),
        HISTORY.name: history,
    }


def _noise(plant: Plant) -> Noise:
    takes_washouts = any(stage.washout for stage in plant.recipe)
    washouts_per_day = Noise.washouts_per_day if takes_washouts else 0
    return Noise(duration_spread=plant.spread.default, washouts_per_day=washouts_per_day)


if __name__ == "__main__":
    for file_name, content in copper_example().items():
        (COPPER / file_name).write_bytes(content)
