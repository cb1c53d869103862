from smeltsched.archive.plan_files import Notes as Notes  # forward
from smeltsched.archive.plan_files import Summary as Summary  # forward
