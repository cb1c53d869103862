"""The simulator's old address. It lives in `smeltsched.simulation`."""

from smeltsched.simulation import Noise as Noise  # forward
from smeltsched.simulation import Record as Record  # forward
from smeltsched.simulation import observe as observe  # forward
from smeltsched.simulation import operate as operate  # forward
from smeltsched.simulation import write_history as write_history  # forward
