from smeltsched.aisle.validation import unknown as unknown  # forward
