"""Workers stop with their parent's block, and a lost one is an error with a message."""

import multiprocessing
import os
import time

import pytest

from smeltsched.errors import NoPlanError
from smeltsched.pipeline.workers import workers


def test_ctrl_c_stops_work_that_would_go_on_for_ever():
    def interrupt_work():
        with workers(1) as pool:
            pool.submit(os.getpid).result()
            pool.submit(time.sleep, 10**6)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupt_work()
    assert multiprocessing.active_children() == []


def test_a_worker_that_dies_is_reported():
    with pytest.raises(NoPlanError, match="Run again"), workers(1) as pool:
        pool.submit(os._exit, 1).result()
