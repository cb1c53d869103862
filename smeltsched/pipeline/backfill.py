from smeltsched.pipeline.rolling import run_span as run_span  # forward
