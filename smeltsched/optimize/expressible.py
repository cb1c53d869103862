"""Refuses the inputs that a method's engines cannot express. This module loads no solver."""

from smeltsched.aisle.plan import Horizon
from smeltsched.aisle.plant import Plant
from smeltsched.aisle.state import State
from smeltsched.errors import BadInputError
from smeltsched.optimize.draft import Method
from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.scope import beyond_the_milp, beyond_the_search

# With this many candidate stages, the CP-SAT model takes some seconds to build.
MAX_CP_SAT_STAGES = 400


def require_within_scope(plant: Plant, state: State, horizon: Horizon, method: Method) -> None:
    """Raise `BadInputError`, naming every reason, if the method cannot take these inputs."""
    if method == "milp" and (faults := list(beyond_the_milp(plant, state, horizon))):
        heading = "The MILP cannot express these inputs, though the method auto can:"
        raise BadInputError("\n  ".join([heading, *faults]))
    if any(beyond_the_search(plant, state, horizon)):
        stages = len(Problem.of(plant, state, horizon).stages)
        if stages > MAX_CP_SAT_STAGES:
            raise BadInputError(
                f"This horizon could hold {stages:,} stages. With waits or shared equipment the "
                f"limit is {MAX_CP_SAT_STAGES}. Shorten the horizon, and roll from shift to shift."
            )
