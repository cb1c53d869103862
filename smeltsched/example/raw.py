"""The example as a plant with raw signals would have it: no charge counter and no steps."""

from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from smeltsched.example import FIRST_SHIFT, HISTORY, PLANT, STATE
from smeltsched.inputs.settings_files import load_plant, state_to_json
from smeltsched.simulation import Noise, observe_raw, operate, with_air_tags, write_history

SEED = 7


def raw_example() -> dict[str, bytes]:
    """The example's plant, state and history, by file name. The history spans the same days."""
    plant = load_plant(PLANT)
    span = FIRST_SHIFT - timedelta(days=1), FIRST_SHIFT + timedelta(days=4)
    record = operate(plant, *span, SEED, Noise(duration_spread=plant.spread.default))
    with TemporaryDirectory() as folder:
        write_history(observe_raw(record, SEED), path := Path(folder, HISTORY.name))
        history = path.read_bytes()
    tags = "".join(
        f'"{name}" = {{ tag = "{each.tag}", above = {each.above:g} }}\n'
        for name, each in with_air_tags(plant).historian.tags.items()
    )
    # The plant's file ends in a mapping that is commented out, and this takes its place.
    text = PLANT.read_text(encoding="utf-8").replace("# [historian.tags]  ", "[historian.tags]    ")
    return {
        PLANT.name: f"{text}{tags}".encode(),
        STATE.name: state_to_json(record.state_at(FIRST_SHIFT)).encode(),
        HISTORY.name: history,
    }
