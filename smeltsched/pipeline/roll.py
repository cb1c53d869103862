from smeltsched.pipeline.rolling import roll as roll  # forward
