from smeltsched.tabular.local_times import LocalTimes as LocalTimes  # forward
