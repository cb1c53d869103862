"""The three steps from a historian to a state: read, validate, build."""

from smeltsched.historian.contracts import Validation
from smeltsched.historian.credentials import Credentials
from smeltsched.historian.history import History, open_history, read_events
from smeltsched.historian.rebuild.builder import Snapshot, build_state, carry_state
from smeltsched.historian.validation import validate

__all__ = [
    "Credentials",
    "History",
    "Snapshot",
    "Validation",
    "build_state",
    "carry_state",
    "open_history",
    "read_events",
    "validate",
]
