"""The old address of `intervals`."""

from smeltsched.historian.intervals import POURS as POURS  # forward
from smeltsched.historian.intervals import intervals_of

spells_of = intervals_of  # forward
