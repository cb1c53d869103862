"""What users script against, and what was released of it, in pins/.

`python -m tests.compatibility.surface` pins what is new. It never alters a pin.
"""

import json
from pathlib import Path

from tests.compatibility import dags, outputs, package

PARTS = {"package": package, "outputs": outputs, "dags": dags}
PINS = Path(__file__).with_name("pins")


def surface(part):
    return dict(PARTS[part].promises())


def pinned(part):
    return json.loads((PINS / f"{part}.json").read_text("utf-8"))


if __name__ == "__main__":
    for part in PARTS:
        pins = json.dumps(surface(part) | pinned(part), indent=0, sort_keys=True)
        (PINS / f"{part}.json").write_text(f"{pins}\n", "utf-8")
