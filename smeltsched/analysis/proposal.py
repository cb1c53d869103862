from smeltsched.analysis.calibrate import proposed_toml as proposed_toml  # forward
