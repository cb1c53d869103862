"""Runs each solve in a process of its own."""

import gc
import logging
import multiprocessing
import resource
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from multiprocessing.connection import Connection
from multiprocessing.pool import ThreadPool
from typing import NamedTuple

from benchmarks.solver.cases import Case, stored_case
from benchmarks.solver.results import DEFAULT, Finish, Measurement
from smeltsched.errors import SmeltschedError

# A solve is stopped this long after twice its limit. The search may have to be compiled first.
GRACE_SECONDS = 60

RUN_ALONE = (DEFAULT,)

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["benchmarks.solver.loaded"])


class PlannedSolve(NamedTuple):
    """One solve that is to be measured, with its time limit in seconds."""

    part: str
    case: Case
    contender: str
    limit: float


def measure_all(solves: Sequence[PlannedSolve], jobs: int) -> Iterator[Measurement]:
    """Measure the solves, and yield each as it ends.

    Up to `jobs` run side by side, but only of the peers. Each uses one core.
    """
    for alone, group in groupby(solves, key=lambda solve: solve.contender in RUN_ALONE):
        with ThreadPool(1 if alone else jobs) as pool:
            yield from pool.imap_unordered(lambda solve: measure(*solve), list(group))


def measure(part: str, case: Case, contender: str, limit: float) -> Measurement:
    """Run one solve in a new process. One that dies or hangs is recorded as failed."""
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
    return Measurement(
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
        gc.collect()
        finish = solve(case, limit)
    except Exception as error:
        finish = Finish("failed", limit, note=" ".join(f"{type(error).__name__}: {error}".split()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    sender.send((finish, peak / (2**20 if sys.platform == "darwin" else 2**10)))
