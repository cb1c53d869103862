from smeltsched.analysis.explain import Use as Use  # forward
