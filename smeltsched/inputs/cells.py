from smeltsched.tabular.cells import CellError as CellError  # forward
from smeltsched.tabular.cells import quoted as quoted  # forward
