"""One module for each command. Its `command` function imports what it needs when it runs."""
