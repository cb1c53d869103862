from smeltsched.tabular.files import decode as decode  # forward
from smeltsched.tabular.files import read_bytes as read_bytes  # forward
from smeltsched.tabular.files import read_text as read_text  # forward
