from smeltsched.pipeline.publishing import Outcome as Outcome  # forward
from smeltsched.pipeline.publishing import raise_failures as raise_failures  # forward
