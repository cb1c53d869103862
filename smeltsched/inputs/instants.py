from smeltsched.tabular.local_times import parse_time as parse_time  # forward
