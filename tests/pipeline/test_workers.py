import signal

from smeltsched.pipeline.workers import workers


def test_only_the_parent_hears_ctrl_c_even_while_a_worker_starts():
    with workers(1) as pool:
        assert signal.SIGINT in pool.submit(signal.pthread_sigmask, signal.SIG_BLOCK, []).result()
        assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
