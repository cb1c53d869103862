"""A simulated plant, which gives history to try things on where there is no historian.

`operate` runs the aisle and returns a `Record` of what truly happened. `observe` reads any record
through noisy sensors, and `write_history` saves that in the plain layout.
"""

from smeltsched.historian.simulation.noise import Noise
from smeltsched.historian.simulation.operators import operate
from smeltsched.historian.simulation.record import Record
from smeltsched.historian.simulation.sensors import observe, write_history

__all__ = ["Noise", "Record", "observe", "operate", "write_history"]
