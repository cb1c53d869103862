"""Runs each solve in a process of its own."""

import logging
import multiprocessing
import resource
import sys
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection

from benchmarks.solver.cases import Case, stored_case
from benchmarks.solver.results import Finish, Result
from smeltsched.errors import SmeltschedError

# A solve is stopped this long after twice its limit. The search may have to be compiled first.
GRACE_SECONDS = 60

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["benchmarks.solver.loaded"])


def measure(part: str, case: Case, contender: str, limit: float) -> Result:
    answers, sender = _CONTEXT.Pipe(duplex=False)
    process = _CONTEXT.Process(target=_solve, args=(sender, case, contender, limit), daemon=True)
    process.start()
    sender.close()
    finish, peak_mb = Finish("failed", limit, note="It ran far past its limit."), None
    try:
        if answers.poll(2 * limit + GRACE_SECONDS):
            finish, peak_mb = answers.recv()
    except EOFError:
        finish = replace(finish, note="Its process died.")
    finally:
        process.kill()
        process.join()
    return Result(
        part, case.name, case.horizon_hours, case.best_known, contender, limit, peak_mb, finish
    )


def _solve(sender: Connection, case: Case, contender: str, limit: float) -> None:
    from benchmarks.solver.loaded import CONTENDERS

    logging.disable(logging.WARNING)
    solve = CONTENDERS[contender]
    try:
        # A library's first call loads more of it, so each contender first plans an hour, untimed.
        with suppress(SmeltschedError):
            solve(replace(stored_case("thesis-1"), horizon_hours=1), 1)
        finish = solve(case, limit)
    except Exception as error:
        finish = Finish("failed", limit, note=" ".join(f"{type(error).__name__}: {error}".split()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    sender.send((finish, peak / (2**20 if sys.platform == "darwin" else 2**10)))
