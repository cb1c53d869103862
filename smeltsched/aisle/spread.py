from smeltsched.aisle.plant import MOST_SHARE as MOST_SHARE  # forward
from smeltsched.aisle.plant import Share as Share  # forward
from smeltsched.aisle.plant import Spread as Spread  # forward
