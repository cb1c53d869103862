from smeltsched.archive.archive import PUBLISHED_PREFIX  # forward

PUBLISHED = PUBLISHED_PREFIX  # forward
