from smeltsched.demo import run_dags as run_dags  # forward
from smeltsched.demo import shift_starts as shift_starts  # forward
