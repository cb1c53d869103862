"""Fifty open boards, on an archive of one shift and on one of ten years.

python -m benchmarks.board [--quick] [--s3]

Both show the demo's shift, with its historian and a running clock. The older periods are one plan
moved in time, each with two reports in the logbook. The viewers poll as the page does, from another
process. The two archives take turns, so that both meet the same machine.
"""

import asyncio
import os
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median, quantiles
from tempfile import TemporaryDirectory
from threading import Thread
from time import monotonic, perf_counter, process_time, sleep
from unittest.mock import patch

import httpx
import uvicorn

from benchmarks.archive import CASE, SHIFT, add, moved
from infra.processes import LOOPBACK, free_ports
from infra.servers import BUCKET, seaweedfs
from smeltsched import example
from smeltsched.aisle.upsets import Signature, UpsetReport
from smeltsched.aisle.windows import DownWindow
from smeltsched.archive.archive import Archive
from smeltsched.archive.copying import copy_archive
from smeltsched.archive.logbook import EMPTY_LOGBOOK, try_to_add
from smeltsched.board.demo import SHOWN_AT, simulated_shift
from smeltsched.board.live import Board
from smeltsched.board.repairs import RepairWorker
from smeltsched.board.server import standalone_app
from smeltsched.inputs.settings_files import load_plant_and_state
from smeltsched.optimize.problem import Problem
from smeltsched.pipeline.job import Job
from smeltsched.pipeline.workers import workers
from smeltsched.stages import plan

VIEWERS, POLL_S = 50, 5
VIEWS = ("", "?view=cranes", "?converter=A", "?view=handover", "api/now")
REPORT = {"report": {"kind": "down", "unit": "caster", "minutes": 30}}
# Older periods, rounds, and the seconds of a round. A minute takes in one redrawing of the chart.
FULL, QUICK = (7300, 3, 60), (100, 1, 10)


class RunningBoard(Board):
    """A board whose clock runs on from the demo's time."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, SHOWN_AT)
        self._began = monotonic()

    def now(self) -> datetime:
        """The demo's time, plus the whole seconds since this board was made."""
        return SHOWN_AT + timedelta(seconds=int(monotonic() - self._began))


@dataclass
class ViewingTimes:
    """What the rounds on one archive have measured, in seconds."""

    first_screens: list[float] = field(default_factory=list)
    answers: list[float] = field(default_factory=list)
    loads: list[float] = field(default_factory=list)
    solves: int = 0

    def figures(self) -> tuple[float, ...]:
        """The first screen and the answers in ms, and the server's share of a core in percent."""
        p99 = quantiles(self.answers, n=100)[-1]
        times = median(self.first_screens), median(self.answers), p99
        return *(1000 * each for each in times), 100 * median(self.loads)


def with_history(source: Archive, uri: str, periods: int) -> None:
    """Make an archive of the source's shift, with so many periods before it."""
    copy_archive(source, archive := Archive.open(uri))
    plant, state = load_plant_and_state(CASE / "plant.toml", CASE / "state.json")
    first = plan(plant.model_copy(update={"timezone": "Etc/GMT+5"}), state)
    entry = EMPTY_LOGBOOK
    for start_at in (example.FIRST_SHIFT - n * SHIFT for n in range(periods, 0, -1)):
        add(archive, moved(first, start_at - first.horizon.as_of))
        for at in (start_at + SHIFT / 3, start_at + SHIFT / 2):
            outage = DownWindow(unit="caster", start_at=at, end_at=at + SHIFT / 12)
            made = Signature(who="Benchmark", why="Made up", at=at)
            entry = entry.followed_by(UpsetReport(id=f"{at:%s}", upset=outage, made=made), at)
            assert try_to_add(archive, entry)


@contextmanager
def served(board: Board, worker: RepairWorker) -> Iterator[str]:
    """The board's address. It is served in this process, so that its solves can be counted."""
    (port,) = free_ports(1)
    app = standalone_app(board, worker)
    server = uvicorn.Server(uvicorn.Config(app, LOOPBACK, port, log_level="warning", ws="none"))
    server.config.timeout_keep_alive = 3 * POLL_S
    (thread := Thread(target=server.run)).start()
    while not server.started:
        sleep(0.01)
    try:
        yield f"http://{LOOPBACK}:{port}/"
    finally:
        server.should_exit = True
        thread.join()


def view_for(url: str, seconds: int) -> list[float]:
    """Keep the viewers polling, and give the seconds that each answer took."""

    async def viewer(number: int, client: httpx.AsyncClient) -> list[float]:
        taken, etag = [], ""
        await asyncio.sleep(POLL_S * number / VIEWERS)
        for _ in range(seconds // POLL_S):
            began = perf_counter()
            answer = await client.get(VIEWS[number % len(VIEWS)], headers={"If-None-Match": etag})
            taken.append(perf_counter() - began)
            assert answer.status_code in {200, 304}, answer.text
            etag = answer.headers.get("ETag", "")
            await asyncio.sleep(max(0, POLL_S - taken[-1]))
        return taken

    async def all_viewers() -> list[list[float]]:
        clients = [httpx.AsyncClient(base_url=url, trust_env=False) for _ in range(VIEWERS)]
        return await asyncio.gather(*map(viewer, range(VIEWERS), clients))

    return [each for taken in asyncio.run(all_viewers()) for each in taken]


def one_round(job: Job, seconds: int, tally: ViewingTimes) -> None:
    """Open a new board, have it viewed, and check that a preview would have been counted."""
    worker = RepairWorker()
    with (
        # Every solve makes a `Problem`, unless it is handed to the worker.
        patch.object(Problem, "of", wraps=Problem.of) as problems,
        patch.object(worker, "submit", wraps=worker.submit) as handed,
        served(RunningBoard(job), worker) as url,
        httpx.Client(base_url=url, trust_env=False, timeout=300) as client,
        workers(1) as viewers,
    ):
        began = perf_counter()
        assert client.get("api/now").json()["alarms"] == []
        tally.first_screens.append(perf_counter() - began)
        viewers.submit(view_for, url, 0).result()
        began, used = perf_counter(), process_time()
        tally.answers += viewers.submit(view_for, url, seconds).result()
        tally.loads.append((process_time() - used) / (perf_counter() - began))
        tally.solves += (solves := problems.call_count + handed.call_count)
        client.post("api/preview", json=REPORT).raise_for_status()
        assert problems.call_count + handed.call_count == solves + 1
    worker.close()


def main() -> None:
    """Measure both archives, and print a row for each and their ratio."""
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--s3", action="store_true", help="on a SeaweedFS that it starts")
    flags = parser.parse_args()
    periods, rounds, seconds = QUICK if flags.quick else FULL
    with ExitStack() as stack:
        root = folder = stack.enter_context(TemporaryDirectory())
        if flags.s3:
            os.environ.update(stack.enter_context(seaweedfs(Path(folder))))
            root = f"s3://{BUCKET}"
        job = simulated_shift(Path(folder, "shift"), SHOWN_AT + timedelta(hours=1))
        jobs = {n: replace(job, archive=f"{root}/{n}") for n in (0, periods)}
        for older, each in jobs.items():
            with_history(Archive.open(job.archive), each.archive, older)
        Board(job, SHOWN_AT).display.get().result()  # So that no round pays for the imports.
        tallies = {older: ViewingTimes() for older in jobs}
        for older in [*jobs] * rounds:
            one_round(jobs[older], seconds, tallies[older])
    print(
        "| Periods | Requests | Solves | First screen, ms | Median, ms | p99, ms | Core used, % |"
    )
    print("|---" * 7 + "|")
    for older, tally in tallies.items():
        figures = " | ".join(f"{each:.1f}" for each in tally.figures())
        print(f"| {older + 1:,} | {len(tally.answers):,} | {tally.solves} | {figures} |")
    small, large = (tally.figures() for tally in tallies.values())
    print(
        f"| Ratio | | | {' | '.join(f'{b / a:.2f}' for a, b in zip(small, large, strict=True))} |"
    )


if __name__ == "__main__":
    main()
