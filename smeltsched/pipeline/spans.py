from smeltsched.pipeline.job import chains as chains  # forward
