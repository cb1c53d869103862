from smeltsched.pipeline.run import open_following as open_following  # forward
