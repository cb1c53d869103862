"""A simulated converter aisle, to compare policies on and to make up history where there is none.

There is one aisle, `SimulatedAisle`, and the crew that works it is a parameter. A `RandomScenario`
holds all that is left to chance, so that every crew can meet the same durations and mishaps.

| Module | Holds |
|---|---|
| `aisle`, `units`, `scenario` | The aisle, its converters and furnaces, and its luck. Start here |
| `equipment` | What the running tasks take of the caster, the emission limit and other equipment |
| `forecast` | A supervisor's look ahead to when each cycle should get its equipment |
| `crews` | The crew that follows a plan, and the cautious crew that makes up history |
| `rule_of_thumb` | A good supervisor with no planner, and the search that tunes the rule |
| `closed_loop` | Plans each shift and revises every five minutes, by one policy |
| `measures` | What a run achieved, and its mean and confidence interval over seeds |
| `comparison` | `simulate`, which runs each policy on each seed |
| `history` | `operate` and `observe`, which make up a historian's events |
| `raw_signals` | `observe_raw`, which makes up blast air, taps, feed and soundings instead |

`closed_loop` and `comparison` load the solvers, so they are not imported here.
"""

from smeltsched.simulation.aisle import Crew, Record, SimulatedAisle
from smeltsched.simulation.crews import CautiousCrew, PlanCrew
from smeltsched.simulation.history import Noise, observe, operate, write_history
from smeltsched.simulation.raw_signals import RawSignals, observe_raw, with_air_tags
from smeltsched.simulation.rule_of_thumb import RuleOfThumb, RuleOfThumbCrew
from smeltsched.simulation.scenario import RandomScenario

__all__ = [
    "CautiousCrew",
    "Crew",
    "Noise",
    "PlanCrew",
    "RandomScenario",
    "RawSignals",
    "Record",
    "RuleOfThumb",
    "RuleOfThumbCrew",
    "SimulatedAisle",
    "observe",
    "observe_raw",
    "operate",
    "with_air_tags",
    "write_history",
]
