"""A simulated converter aisle, to try plans on and to make up history where there is none.

There is one aisle, `SimulatedAisle`, and the crew that works it is a parameter. A `RandomScenario`
holds all that is left to chance, so that every crew can meet the same durations and mishaps.

- `operate` runs the aisle with the rule-of-thumb crew, and gives a `Record` of what happened.
- `observe` reads any record through noisy sensors, and `write_history` saves those events.
- `closed_loop` runs the aisle with a crew that follows plans, and repairs them as it goes. It
  loads the solvers, so it is not imported here.
"""

from smeltsched.simulation.aisle import Crew, Record, SimulatedAisle
from smeltsched.simulation.crews import PlanCrew, RuleOfThumbCrew
from smeltsched.simulation.history import Noise, observe, operate, write_history
from smeltsched.simulation.scenario import RandomScenario

__all__ = [
    "Crew",
    "Noise",
    "PlanCrew",
    "RandomScenario",
    "Record",
    "RuleOfThumbCrew",
    "SimulatedAisle",
    "observe",
    "operate",
    "write_history",
]
