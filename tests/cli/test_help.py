"""`--help`, which imports every command's module and so must find nothing heavy in them."""

import subprocess
import sys


def test_building_every_command_loads_only_the_command_line():
    script = "import sys; from smeltsched.cli import build_app; build_app(); print(*sys.modules)"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    loaded = set(ran.stdout.split())
    parts = {name.split(".")[1] for name in loaded if name.startswith("smeltsched.")}
    assert parts == {"cli", "collector", "errors", "renamed"}
    assert not loaded & {"matplotlib", "numpy", "pandas", "pyarrow", "pydantic_core", "pyomo"}
