from smeltsched.optimize.solution import Placement as Placement  # forward
from smeltsched.optimize.solution import placements_of as placements_of  # forward
from smeltsched.optimize.solution import tasks_of as tasks_of  # forward
