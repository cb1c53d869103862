from smeltsched.optimize.bounds import counted_bound as counted_bound  # forward
