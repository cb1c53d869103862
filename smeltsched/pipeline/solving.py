"""A run's way through the stages of a solve. Each takes the result of the one before."""

from smeltsched import stages
from smeltsched.aisle.plan import Plan
from smeltsched.optimize.draft import Draft
from smeltsched.pipeline.outcome import Outcome
from smeltsched.pipeline.publishing import publish
from smeltsched.pipeline.run import Run, Work
from smeltsched.pipeline.start import Start

SOLVING: dict[str, Work] = {
    "bound": lambda run: stages.bound(run.result("validate", Start).draft),
    "solve": lambda run: stages.solve(run.result("bound", Draft)),
    "timing": lambda run: stages.timing(run.result("solve", Draft)),
    "feed": lambda run: stages.feed(run.result("timing", Draft)),
    "check": lambda run: stages.confirm(run.result("feed", Plan)),
}


def complete(run: Run, validate: Work, *, contracts: bool = False) -> Outcome:
    """Every stage after the snapshot, in this process."""
    if not run.manifest:
        for stage, work in {"validate": validate, **SOLVING}.items():
            run.take(stage, work)
    return publish(run, contracts=contracts)
