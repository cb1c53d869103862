from smeltsched.archive.archive import Manifest as Manifest  # forward
