from smeltsched.tabular.cells import as_text as as_text  # forward
from smeltsched.tabular.files import write_csv as write_csv  # forward
